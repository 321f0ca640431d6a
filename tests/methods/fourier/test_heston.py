from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.contracts import Batch
from svlib.estimation.calibration.losses import LOSSES, error_function, error_slope
from svlib.methods.fourier.heston import heston_prices

PUTS = sv.Option([20, 70, 95, 100, 103, 130, 400], [[1 / 365], [0.3], [10]], "put")
BATCH = Batch.of(PUTS, sv.Market(100, 0.02, 0.02))


@settings(max_examples=25)
@given(
    intensity=st.floats(-7, 0.7).map(lambda power: 10**power),
    jump_mean=st.floats(-0.9, 0.5),
    jump_vol=st.floats(0.05, 1),
)
def test_bates_as_a_mixture_matches_the_panels(intensity, jump_mean, jump_vol):
    model = sv.Bates(0.04, 2, 0.05, 0.6, -0.7, intensity, jump_mean, jump_vol)
    expected = sv.Fourier(1e-12)._by_panels(model, BATCH)
    assert heston_prices(model, BATCH, 1e-10)[0] == pytest.approx(expected, abs=1e-8, rel=0)


@pytest.mark.parametrize(
    "model",
    [
        sv.Heston(0.04, 2, 0.06, 0.6, -0.7),
        sv.Heston(0.1, 0.01, 0.03, 0.002, 0.9),
        sv.Heston(0.05, 0.3, 0.2, 1.2, 0.6),
        sv.Bates(0.04, 2, 0.05, 0.6, -0.7, 0.5, -0.2, 0.1),
    ],
)
def test_slopes_match_differences_of_the_panels(model):
    slopes = sv.Fourier()._slopes(model, BATCH)[1]
    assert list(slopes) == ["v0", "kappa", "theta", "xi", "rho"]
    for name, slope in slopes.items():
        moved = (replace(model, **{name: getattr(model, name) + h}) for h in (1e-5, -1e-5))
        up, down = (sv.Fourier(1e-13)._by_panels(other, BATCH) for other in moved)
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=2e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_slope_of_each_loss_matches_a_difference(loss):
    option, market = sv.Option([80, 100, 120], 0.5), sv.Market(100, 0.05, 0.01)
    prices, value = (sv.price(sv.BlackScholes(vol), option, market).value for vol in (0.2, 0.3))
    batch = Batch.of(option, market)
    errors = error_function(loss, batch, prices)
    expected = (errors(value + 1e-5) - errors(value - 1e-5)) / 2e-5
    assert error_slope(loss, batch, prices, value) * np.ones(3) == pytest.approx(expected)
