from dataclasses import astuple, dataclass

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
    with pytest.raises(ValueError, match="ClosedForm cannot price American .* use .*CRR"):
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


RATES = sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07])


def test_a_european_option_feels_only_the_mean_of_a_curve():
    put, model = sv.Option(100, 2, "put"), sv.BlackScholes(0.25)
    assert sv.price(model, put, sv.Market(100, RATES, 0.01)).value == pytest.approx(9.681326)
    day = 1e-6
    later = sv.price(model, sv.Option(100, 2 - day, "put"), sv.Market(100, RATES.after(day), 0.01))
    theta = (later.value - sv.price(model, put, sv.Market(100, RATES, 0.01)).value) / day
    assert sv.greeks(model, put, sv.Market(100, RATES, 0.01)).theta == pytest.approx(theta, 1e-5)


@pytest.mark.parametrize(
    ("option", "market", "words"),
    [
        (sv.Option(100, 1, barrier=sv.KnockIn(85)), MARKET, "a knock-in barrier"),
        (sv.Option(100, 1, average=sv.Average([0.5, 1])), MARKET, "an average"),
        (sv.Option(1, 1, payoff=sv.PathPayoff(max, [1])), MARKET, "a payoff of the path"),
        (sv.Option(100, 1), sv.Market(100, cash_dividends=[(0.5, 2)]), "cash dividends"),
    ],
)
def test_no_feature_is_ignored_in_silence(option, market, words):
    with pytest.raises(ValueError, match=f"options with {words}"):
        sv.price(MODEL, option, market, Fixed(1.0))


def test_a_curve_reaches_the_method_where_its_shape_counts():
    with pytest.raises(ValueError, match="with a curve of rates under CEV"):
        sv.price(sv.CEV(0.2, 0.5, 100), sv.Option(100, 1), sv.Market(100, RATES), Fixed(1.0))


def test_a_dividend_after_expiry_changes_nothing():
    option, paying = sv.Option(100, 1), sv.Market(100, 0.05, cash_dividends=[(1.01, 5)])
    assert sv.price(MODEL, option, paying).value == sv.price(MODEL, option, MARKET).value


def test_a_knock_in_is_a_plain_option_once_touched_and_nothing_if_never():
    option, market = sv.Option(90, [1, 0], barrier=sv.KnockIn(upper=100)), sv.Market([[100], [99]])
    value = sv.price(MODEL, option, market).value
    assert value[0] == pytest.approx(sv.price(MODEL, sv.Option(90, [1, 0]), sv.Market(100)).value)
    assert value[1, 1] == 0


@pytest.mark.parametrize("method", [None, sv.CRR(1000)])
def test_a_vol_for_each_option_is_a_loop_over_them(method):
    vols, expiries = [0.1, 0.3, 0.1, 0.2], [1, 2, 0.5, 0]
    table = sv.greeks(sv.BlackScholes(vols), sv.Option(105, expiries), MARKET, method)
    for row, (vol, expiry) in enumerate(zip(vols, expiries, strict=True)):
        one = sv.greeks(sv.BlackScholes(vol), sv.Option(105, expiry), MARKET, method)
        assert [column[row] for column in astuple(table)] == pytest.approx(astuple(one))


def test_rho_on_futures_only_discounts():
    market = sv.Market(49, 0.05, futures=True)
    assert sv.greeks(MODEL, sv.Option(50, 0.3846), market).rho == pytest.approx(-0.747, abs=5e-4)
