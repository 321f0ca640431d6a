import numpy as np
import pytest

import svlib as sv

CALLS, MARKET = sv.Option([90, 100, 110], 0.5), sv.Market(100, 0.0953)
VOLS = np.linspace(0, 2, 4001)


@pytest.mark.parametrize(
    ("rho", "prices"),
    [(0, [15.154864, 8.175706, 3.693994]), (-0.5, [15.291153, 8.242881, 3.581963])],
)
def test_reference_prices(rho, prices):
    ours = sv.price(sv.SteinStein(0.2, 4, 0.2, 0.1, rho), CALLS, MARKET).value
    np.testing.assert_allclose(ours, prices, rtol=0, atol=6e-7)


def test_reverting_to_zero_is_a_heston_model():
    ours = sv.price(sv.SteinStein(0.2, 1.5, 0, 0.3, -0.6), CALLS, MARKET).value
    heston = sv.price(sv.Heston(0.04, 3, 0.03, 0.6, -0.6), CALLS, MARKET).value
    np.testing.assert_allclose(ours, heston, rtol=0, atol=1e-8)


@pytest.mark.parametrize("vol0", [0.0, 0.15])
def test_reflecting_is_folding_when_the_process_is_symmetric(vol0):
    model = sv.SteinStein(vol0, 2, 0, 0.4)
    folded = model.absolute_vol_density(VOLS, 0.25)
    np.testing.assert_allclose(
        model.reflected_vol_density(VOLS, 0.25), folded, 0, 1e-4 * folded.max()
    )


def test_the_reflected_density_settles_to_a_truncated_normal():
    bell = np.exp(-2 * ((VOLS - 0.3) / 0.4) ** 2)
    ours = sv.SteinStein(0.15, 2, 0.3, 0.4).reflected_vol_density(VOLS, 20)
    np.testing.assert_allclose(ours[2:], bell[2:] / np.trapezoid(bell, VOLS), rtol=0, atol=2e-4)


def test_both_densities_have_unit_mass_and_differ_at_zero():
    model = sv.SteinStein(0.15, 2, 0.3, 0.4)
    folded, reflected = (
        model.absolute_vol_density(VOLS, 0.25),
        model.reflected_vol_density(VOLS, 0.25),
    )
    np.testing.assert_allclose(np.trapezoid([folded, reflected], VOLS), 1, atol=1e-5)
    assert reflected[0] < 0.7 * folded[0]


def test_a_density_needs_noise_and_time():
    with pytest.raises(ValueError, match="xi must be above 0"):
        sv.SteinStein(0.2, 1, 0.2, 0).absolute_vol_density(0.2, 1)
    with pytest.raises(ValueError, match="horizon"):
        sv.SteinStein(0.2, 1, 0.2, 0.1).reflected_vol_density(0.2, 0)
