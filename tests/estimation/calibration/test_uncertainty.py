import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import svlib as sv
from svlib.estimation.calibration.uncertainty import uncertainty
from svlib.replication.lin import heston
from svlib.replication.lin import quotes as lin

TRUTH = sv.Heston(0.04, 1.5, 0.06, 0.6, -0.7)
CALLS, MARKET = sv.Option([80, 90, 100, 110, 120], [[0.25], [1], [3]]), sv.Market(100, 0.02)
EXACT = sv.price(TRUTH, CALLS, MARKET).value
NINE = (lin.PRICES, lin.OPTION, lin.MARKET)
REFITS = 300


def noisy(model, size=0.01):
    return sv.price(model, CALLS, MARKET).value + np.random.default_rng(0).normal(0, size, (3, 5))


def notes(fit):
    return " ".join(fit.summary().notes)


@pytest.mark.parametrize("loss", ["price", "relative", "vol", "weighted"])
def test_standard_errors_and_correlations_match_the_scatter_of_refits(loss):
    draws, uneven = np.random.default_rng(0).normal(size=(REFITS, 3, 5)), np.arange(1, 6) ** 2
    vols = sv.implied_vol(EXACT, CALLS, MARKET)
    nudged = [sv.price(sv.BlackScholes(v + 1e-6), CALLS, MARKET).value for v in vols.flat]
    vega = (np.reshape(nudged, (15, 15)).diagonal().reshape(3, 5) - EXACT) / 1e-6
    size = {"price": 0.01, "relative": 1e-3 * EXACT, "vol": 5e-4 * vega, "weighted": 0.03 / uneven}
    how = {"weights": uneven**2} if loss == "weighted" else {"loss": loss}
    fits = [sv.calibrate(TRUTH, EXACT + size[loss] * z, CALLS, MARKET, **how) for z in draws]
    estimates = np.array([list(fit.params.values()) for fit in fits])
    stated = np.sqrt(np.mean([np.square(list(fit.stderr.values())) for fit in fits], axis=0))
    ratio = stated / estimates.std(axis=0, ddof=1)
    gap = np.mean([fit.correlation for fit in fits], axis=0) - np.corrcoef(estimates.T)
    # Each limit is three and a half standard deviations of the scatter's own sampling error.
    assert np.abs(ratio - 1).max() < 3.5 / math.sqrt(2 * REFITS)
    assert np.abs(gap).max() < 3.5 / math.sqrt(REFITS)


def test_the_flat_valley_agrees_with_scipys_covariance():
    def prices(_, *p):
        return sv.price(sv.Heston(lin.VOL**2, *p), lin.OPTION, lin.MARKET).value

    fit = sv.calibrate(heston.PRINTED, *NINE, fixed=["v0"])
    start = list(fit.params.values())
    covariance = curve_fit(prices, None, lin.PRICES, start, method="trf", jac="3-point")[1]
    stderr = np.sqrt(covariance.diagonal())
    assert list(fit.stderr.values()) == pytest.approx(stderr, rel=1e-3)
    assert fit.correlation.to_numpy() == pytest.approx(
        covariance / np.outer(stderr, stderr), abs=1e-3
    )
    assert fit.stderr["kappa"] > fit.params["kappa"] and "independent" in notes(fit)


def test_a_parameter_on_a_bound_is_taken_as_known():
    bounded = sv.calibrate(TRUTH, noisy(TRUTH), CALLS, MARKET, bounds={"rho": (-0.6, 0)})
    held = sv.calibrate(bounded.model, noisy(TRUTH), CALLS, MARKET, fixed="rho")
    assert bounded.stderr == pytest.approx(held.stderr | {"rho": np.nan}, rel=1e-3, nan_ok=True)
    assert bounded.correlation["rho"].isna().all() and "as known: rho" in notes(bounded)


def test_a_parameter_that_moves_no_price_is_not_identified():
    flat = sv.Heston(0.04, 1.5, 0.06, 0.0, -0.7)
    fit = sv.calibrate(flat, noisy(flat), CALLS, MARKET, fixed="xi")
    held = sv.calibrate(flat, noisy(flat), CALLS, MARKET, fixed=["xi", "rho"])
    assert fit.stderr == pytest.approx(held.stderr | {"rho": np.inf}, rel=1e-3)
    assert "do not identify rho" in notes(fit)


def test_parameters_that_act_only_together_are_not_identified():
    # With no vol of vol, one expiry sees only the mean variance.
    flat, calls = sv.Heston(0.04, 1.5, 0.06, 0.0, 0.0), sv.Option([80, 90, 100, 110, 120], 1.0)
    fit = sv.calibrate(flat, noisy(flat)[1], calls, MARKET, fixed=["xi", "rho"])
    assert fit.converged and fit.stderr == dict.fromkeys(["v0", "kappa", "theta"], np.inf)


def test_an_exact_fit_to_one_quote_claims_no_precision():
    fit = sv.calibrate(sv.BlackScholes(0.1), 8.0, sv.Option(100, 1.0), MARKET)
    assert math.isnan(fit.stderr["vol"]) and "left over" in notes(fit)


def test_an_unfinished_search_has_no_standard_errors():
    with pytest.warns(sv.SvlibWarning, match="did not converge"):
        fit = sv.calibrate(heston.PRINTED, *NINE, iterations=1)
    assert np.isnan(list(fit.stderr.values())).all() and "did not reach" in notes(fit)


def test_a_quote_of_no_weight_does_not_count():
    prices, calls = noisy(TRUTH), sv.Option([80, 90, 100, 110, 120], [[0.25], [1]])
    ignored = sv.calibrate(TRUTH, prices, CALLS, MARKET, weights=[[7], [7], [0]])
    assert ignored.stderr == pytest.approx(
        sv.calibrate(TRUTH, prices[:2], calls, MARKET).stderr, rel=1e-3
    )


def test_a_calibration_keeps_its_own_copy_of_the_prices():
    prices = EXACT.copy()
    fit = sv.calibrate(TRUTH, prices, CALLS, MARKET)
    prices[:] = 0
    repriced = sv.price(fit.model, fit.option, fit.market).value
    assert repriced - fit.prices == pytest.approx(fit.residuals, abs=1e-12)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(1e-6, 1e6))
def test_units_and_a_redundant_pair_leave_the_other_parameters_alone(seed, unit):
    rows = np.random.default_rng(seed).normal(size=(3, 12))
    expected = np.sqrt(np.linalg.inv(rows @ rows.T).diagonal() / 9)
    slopes, sizes = np.array([unit * rows[0], *rows[1:], 2 * rows[2]]), [1 / unit, 1, 1, 1]
    stderr, _ = uncertainty(slopes, np.array(sizes), np.full(4, True), 1.0, 12, 1e-6)
    assert stderr == pytest.approx([expected[0] / unit, expected[1], np.inf, np.inf])
