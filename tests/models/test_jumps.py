import numpy as np
import pytest
from scipy.stats import poisson

import svlib as sv

DIFFUSION = (0.04, 2.0, 0.05, 0.4, -0.6)


def value(model, strike, expiry, rate=0.0319):
    return sv.price(model, sv.Option(strike, expiry), sv.Market(100, rate)).value


def test_reference_prices():
    bates = sv.Bates(0.008836, 3.99, 0.014, 0.27, -0.79, 0.11, -0.12, 0.15)
    assert value(bates, 100, 5) == pytest.approx(20.16415458, abs=1e-8)
    both = sv.CorrelatedJumps(
        0.007569, 3.46, 0.008, 0.14, -0.82, 0.47, -0.08653877, 1e-4, 0.05, -0.38
    )
    assert value(both, 100, 1) == pytest.approx(6.8618756, abs=1e-7)


@pytest.mark.parametrize(
    ("variance", "intensity", "jump_vol", "expiry"),
    [(0.04, 1.0, 0.15, 1.0), (0.04, 1.0, 0.0, 1 / 365), (1e-3, 40.0, 0.0, 1.0), (1e-5, 3, 1e-3, 5)],
)
def test_constant_variance_gives_mertons_series(variance, intensity, jump_vol, expiry):
    """Many jumps of one size make the characteristic function vanish and then come back."""
    strikes, jumps = np.array([60, 95, 100, 130]), np.arange(150)
    spots = 100 * 0.93**jumps * np.exp(0.07 * intensity * expiry)
    series = sum(
        poisson.pmf(n, intensity * expiry)
        * sv.price(
            sv.BlackScholes(np.sqrt(variance + n * jump_vol**2 / expiry)),
            sv.Option(strikes, expiry),
            sv.Market(spot),
        ).value
        for n, spot in zip(jumps, spots, strict=True)
    )
    merton = sv.Bates(variance, 1, variance, 0, 0, intensity, -0.07, jump_vol)
    np.testing.assert_allclose(value(merton, strikes, expiry, 0), series, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        sv.Bates(*DIFFUSION, 0, -0.1, 0.1),
        sv.CorrelatedJumps(*DIFFUSION, 0, -0.1, 0.1, 0.05, -1),
        sv.IndependentJumps(*DIFFUSION, 0, -0.1, 0.1, 0, 0.05),
    ],
)
def test_without_jumps_it_is_heston_but_never_passes_for_a_diffusion(model):
    strikes = [70, 100, 130]
    np.testing.assert_allclose(
        value(model, strikes, 2), value(model.diffusion, strikes, 2), 0, 1e-8
    )
    with pytest.raises(ValueError, match="ADI cannot price"):
        sv.price(model, sv.Option(100, 1), sv.Market(100), sv.ADI())


def test_impossible_jumps_are_refused():
    with pytest.raises(ValueError, match="jump_mean must be finite and above -1"):
        sv.Bates(*DIFFUSION, 1, -10, 0.1)
    with pytest.raises(ValueError, match="coupling times variance_jump"):
        sv.CorrelatedJumps(*DIFFUSION, 1, 0, 0.1, 0.5, 2)
    with pytest.warns(sv.SvlibWarning, match="Decimals"):
        sv.Bates(*DIFFUSION, 1, -0.1, 15)
