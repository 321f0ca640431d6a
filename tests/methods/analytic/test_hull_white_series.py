import mpmath
import numpy as np
import pytest

import svlib as sv
from svlib.methods.analytic.hull_white_series import average_variance_moments
from svlib.replication.lin import hull_white as lin
from svlib.replication.lin.quotes import MARKET, OPTION, VOL

SERIES = sv.HullWhiteSeries()


@pytest.mark.parametrize("spread", [1e-12, 3.3e-8, 1e-4, 0.01, 0.999, 1.0, 1.001, 5.0])
def test_moments_lose_no_digits(spread):
    with mpmath.workdps(120):
        k = mpmath.mpf(spread)
        second = 2 * (mpmath.exp(k) - k - 1) / k**2 - 1
        cubic = 8 + 24 * k + 18 * k**2 + 6 * k**3
        third = (mpmath.exp(3 * k) - (9 + 18 * k) * mpmath.exp(k) + cubic) / (3 * k**3)
    ours = np.ravel(average_variance_moments(np.array([spread])))
    assert ours == pytest.approx([float(second), float(third)], rel=1e-13, abs=0)


def test_the_nine_options_at_the_reference_values():
    expected = [86.924056, 4.9760701, 3.3613472e-4, 164.15293, 82.083106, 9.4920071]
    expected += [259.26263, 137.97208, 24.948986]
    with pytest.warns(sv.SvlibWarning, match=r"up to xi\^2 T = 0.25; got 0.462"):
        quote = sv.price(sv.HullWhite(VOL**2, 0.5), OPTION, MARKET, SERIES)
    assert quote.value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("v0", "xi"), [(VOL**2, 0.0), (VOL**2, 1e-9), (VOL**2, 0.002), (0.0, 0.3)])
def test_a_small_xi_gives_black_scholes(v0, xi):
    plain = sv.price(sv.BlackScholes(v0**0.5), OPTION, MARKET).value
    ours = sv.price(sv.HullWhite(v0, xi), OPTION, MARKET, SERIES).value
    assert ours == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("vol", [0.1, 0.5])
def test_its_stated_accuracy_at_the_edge_of_its_range(vol):
    deviations = np.linspace(-2, 2, 9)
    option = sv.Option(100 * np.exp(vol * deviations), 1.0, np.where(deviations < 0, "put", "call"))
    model, market = sv.HullWhite(vol**2, 0.5), sv.Market(100, 0.03, 0.03)
    series = sv.price(model, option, market, SERIES).value
    exact = sv.price(model, option, market, sv.MonteCarlo(60_000, 16, seed=1)).value
    assert series == pytest.approx(exact, rel=0.01)
    vols = sv.implied_vol([series, exact], option, market)
    assert vols[0] == pytest.approx(vols[1], rel=0.002)


@pytest.mark.parametrize("extra", [{"rho": -0.5}, {"drift": 0.1}])
def test_drift_and_correlation_are_refused(extra):
    with pytest.raises(ValueError, match="needs drift = 0 and rho = 0"):
        sv.price(sv.HullWhite(0.04, 0.3, **extra), OPTION, MARKET, SERIES)


def test_the_listed_program_is_right_but_for_dividends_when_nothing_cancels():
    plain = lin.series_prices(0.0)
    listed, right = lin.listed_prices(0.5) - plain, lin.series_prices(0.5) - plain
    growth = np.exp(MARKET.dividend * OPTION.expiry)
    assert listed == pytest.approx(right * growth, abs=0.005)  # its expiries are rounded
    assert lin.squared_error(lin.listed_prices(lin.XI)) == pytest.approx(1071.23, abs=0.005)
