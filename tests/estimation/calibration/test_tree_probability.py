import numpy as np
import pytest

import svlib as sv

CALL, MARKET = sv.Option(100, 1.0), sv.Market(100, 0.03)
VOLS = sv.VolDistribution(np.linspace(0.15, 0.25, 30))


@pytest.mark.parametrize("planted", [1 / 12, 0.1, 0.135, 1 / 6])
def test_a_planted_p_is_recovered_where_it_matters(planted):
    model = sv.BlackScholes(0.2)
    quote = sv.price(model, CALL, MARKET, sv.QuadrinomialTree(steps=4, p=planted))
    fit = sv.calibrate_p(model, quote, CALL, MARKET, sv.QuadrinomialTree(steps=4))
    assert fit.identified and fit.p == pytest.approx(planted, abs=1e-4)
    assert sv.price(model, CALL, MARKET, fit.method).value == pytest.approx(quote.value, abs=1e-4)


def test_sampling_error_that_hides_p_is_reported():
    quote = sv.price(VOLS, CALL, MARKET, sv.QuadrinomialTree(p=0.12, seed=0))
    with pytest.warns(sv.SvlibWarning, match="does not identify p.*sampling error"):
        fit = sv.calibrate_p(VOLS, quote.value, CALL, MARKET)
    assert not fit.identified and fit.interval == pytest.approx((1 / 12, 1 / 6))
    assert fit.p == pytest.approx(0.12, abs=1e-4)  # on the same draws, and only on them


def test_a_wide_spread_hides_p_too():
    model, tree = sv.BlackScholes(0.2), sv.QuadrinomialTree(steps=4)
    with pytest.warns(sv.SvlibWarning, match="does not identify p"):
        fit = sv.calibrate_p(model, sv.price(model, CALL, MARKET, tree), CALL, MARKET, tree, 1.0)
    assert not fit.identified


def test_a_price_out_of_reach_is_reported():
    with pytest.warns(sv.SvlibWarning, match="no p comes closer than"):
        fit = sv.calibrate_p(VOLS, [12], CALL, MARKET, sv.QuadrinomialTree(20, 20, seed=1))
    assert fit.interval is None and fit.miss == pytest.approx(fit.values.max() - 12)


@pytest.mark.parametrize(
    "arguments, error, words",
    [
        (([9, 10], CALL, MARKET), ValueError, "one benchmark; got 2"),
        ((9, sv.Option([90, 100], 1), MARKET), ValueError, "one benchmark; got 2"),
        ((np.nan, CALL, MARKET), ValueError, "price must be"),
        ((9, CALL, MARKET, sv.CRR()), TypeError, "method must be of type QuadrinomialTree"),
        ((9, MARKET, CALL), TypeError, "option must be of type Option"),
    ],
)
def test_slips_are_explained(arguments, error, words):
    with pytest.raises(error, match=words):
        sv.calibrate_p(VOLS, *arguments)
