from dataclasses import dataclass

import numpy as np
import pytest

import svlib as sv
from svlib.methods.base import Method

MODEL, MARKET = sv.BlackScholes(0.2), sv.Market(100, 0.05)


@dataclass(frozen=True)
class Fixed(Method):
    value: float
    stderr: float = 0.0

    @classmethod
    def supports(cls, model):
        return True

    def solve(self, model, batch):
        return np.full(len(batch), self.value), np.full(len(batch), self.stderr)


def test_scalars_give_floats_and_arrays_broadcast():
    one = sv.price(MODEL, sv.Option(100, 1), MARKET)
    assert type(one.value) is float and one.stderr == 0
    grid = sv.price(MODEL, sv.Option([90, 100, 110], [[0], [1]]), MARKET).value
    assert grid[0].tolist() == [10, 0, 0] and grid[1, 1] == one.value


def test_no_options_give_no_prices():
    assert sv.price(MODEL, sv.Option([], 1), MARKET).value.shape == (0,)
    assert sv.greeks(MODEL, sv.Option([], 1), MARKET).delta.shape == (0,)


def test_shapes_that_clash_are_listed():
    with pytest.raises(ValueError, match=r"spot \(2,\), strike \(3,\)"):
        sv.price(MODEL, sv.Option([1, 2, 3], 1), sv.Market([1, 2]))


def test_swapped_arguments_and_uncalled_classes_are_explained():
    option = sv.Option(100, 1)
    with pytest.raises(TypeError, match="option must be of type Option; got Market"):
        sv.price(MODEL, MARKET, option)
    with pytest.raises(TypeError, match=r"call it, as ClosedForm\(\.\.\.\)"):
        sv.price(MODEL, option, MARKET, sv.ClosedForm)


def test_the_wrong_method_names_the_right_ones():
    with pytest.raises(ValueError, match="ClosedForm cannot price American .* use CRR"):
        sv.price(MODEL, sv.Option(100, 1, "put", "american"), MARKET, sv.ClosedForm())


@pytest.mark.parametrize("value", [-0.01, 100.01, np.nan, np.inf])
def test_a_price_outside_its_bounds_raises(value):
    with pytest.raises(sv.NumericalError, match="no-arbitrage bounds"):
        sv.price(MODEL, sv.Option(200, 1), MARKET, Fixed(value))


def test_only_round_off_is_clipped():
    assert sv.price(MODEL, sv.Option(200, 1), MARKET, Fixed(-1e-13)).value == 0
    assert sv.price(MODEL, sv.Option(200, 1), MARKET, Fixed(-0.01, stderr=0.01)).value == -0.01


def test_a_touched_barrier_leaves_nothing():
    option = sv.Option(90, 1, barrier=sv.KnockOut(upper=100))
    assert sv.price(MODEL, option, MARKET).value == 0
    assert sv.greeks(MODEL, option, MARKET).delta == 0


def test_bumped_greeks_agree_with_analytic_ones():
    option, market = sv.Option([80, 100, 125], [[0.02], [3]], "put"), sv.Market(100, 0.05, 0.02)
    bumped = sv.greeks(sv.VolDistribution([0.2]), option, market)
    exact = sv.greeks(MODEL, option, market)
    for name in ("delta", "gamma", "theta", "rho"):
        np.testing.assert_allclose(getattr(bumped, name), getattr(exact, name), 1e-4, 1e-8)
    assert bumped.vega is None
