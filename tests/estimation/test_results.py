"""Every exported fit answers to the same names, and its summary says what they hold."""

import math
import pickle
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest

import svlib as sv
from svlib.estimation.results import Fit, Summary

CLOSES = sv.load_prices("sp500")["1996-08-15":"2001-08-14"]
RETURNS = sv.log_returns(CLOSES)
MARKET, FLAT = sv.Market(100), sv.BlackScholes(0.2)
CALLS = sv.Option([90, 100, 110], 1.0)


@cache
def quotes(*expiries):
    return sv.smile_quotes(sv.load_chain()).select(expiries=list(expiries))


def tree_probability():
    call = sv.Option(100, 1.0)
    quote = sv.price(FLAT, call, MARKET, sv.QuadrinomialTree(steps=4, p=0.15))
    return sv.calibrate_p(FLAT, quote, call, MARKET, sv.QuadrinomialTree(steps=4))


def implied_hurst():
    model = sv.FractionalOUVol(1.0, -1.6, 1.0, hurst=0.7, y0=-1.6)
    calls = sv.Option([[90], [100], [110]], [0.1, 0.3, 1.0])
    prices = sv.price(model, calls, MARKET).value
    return sv.implied_hurst(model, prices, calls, MARKET, hursts=[0.3, 0.5, 0.7, 0.9], seed=1)


FITS = {
    "calibrate": lambda: sv.calibrate(FLAT, [13.8, 8.0, 4.1], CALLS, MARKET),
    "calibrate_p": tree_probability,
    "estimate_hurst": lambda: sv.estimate_hurst(RETURNS),
    "estimate_roughness": lambda: sv.estimate_roughness(sv.load_ranges()),
    "fit_arch": lambda: sv.fit_arch(RETURNS, 3),
    "fit_garch": lambda: sv.fit_garch(RETURNS, "constant"),
    "fit_ngarch": lambda: sv.fit_ngarch(RETURNS),
    "fit_ou_vol": lambda: sv.fit_ou_vol(CLOSES[-500:]),
    "fit_premium": lambda: sv.fit_premium(
        sv.grid_filter(sv.OUVol(13, -2, 2.8), sv.load_prices()["2014"]), sv.load_vix()["2014-06"]
    ),
    "fit_surface": lambda: sv.fit_surface(quotes(0.5, 1.0)),
    "fit_svi": lambda: sv.fit_svi(quotes(0.5)),
    "fit_variogram": lambda: sv.fit_variogram(sv.log_returns(sv.load_prices("sp500")), 0.5),
    "historical_vol": lambda: sv.historical_vol(RETURNS),
    "implied_hurst": implied_hurst,
}
TABLES = {"fit_forwards", "calibrate_many"}  # a row, or a whole fit, for each expiry or day
WITHOUT_MODEL = {
    "calibrate_p",
    "estimate_hurst",
    "estimate_roughness",
    "fit_arch",
    "fit_surface",
    "fit_svi",
}
OWN_STDERR = {"calibrate_p", "estimate_hurst", "fit_arch", "historical_vol"}


@cache
def fitted(name):
    return FITS[name]()


def test_no_exported_fit_is_left_out():
    exported = {name for name in dir(sv) if name.startswith(("fit_", "calibrate", "estimate_"))}
    assert exported - set(FITS) == TABLES


@pytest.mark.parametrize("name", FITS)
def test_every_fit_answers_to_the_same_names(name):
    fit = fitted(name)
    assert isinstance(fit, Fit)
    assert isinstance(fit.converged, bool)
    assert fit.params and list(fit.params) == list(fit.param_stderr)
    assert all(isinstance(value, float) and math.isfinite(value) for value in fit.params.values())
    assert all(isinstance(error, float) and not error < 0 for error in fit.param_stderr.values())
    if name not in OWN_STDERR:
        np.testing.assert_equal(fit.stderr, fit.param_stderr)
    if name not in WITHOUT_MODEL:
        assert isinstance(fit.model, sv.Model)
    assert pickle.loads(pickle.dumps(fit)).params == fit.params


@pytest.mark.parametrize("name", FITS)
def test_the_text_and_the_table_show_the_estimates(name):
    fit = fitted(name)
    summary = fit.summary()
    assert summary.notes
    lines = str(summary).splitlines()[2:]
    rows = ElementTree.fromstring(summary._repr_html_()).findall("table/tbody/tr")
    for (parameter, value), row, line in zip(fit.params.items(), rows, lines, strict=False):
        label, estimate, error = (cell.text for cell in row)
        assert line.rsplit(maxsplit=2) == [label, estimate, error]
        assert (label, float(estimate)) == (parameter, pytest.approx(value, rel=5e-4))
        shown = math.nan if error == "n/a" else float(error)
        assert shown == pytest.approx(fit.param_stderr[parameter], rel=0.05, nan_ok=True)
    assert len(rows) == len(fit.params)


def test_the_table_escapes_its_words():
    page = Summary("a < b", {"<c>": 1.0}, {"<c>": math.nan}, {"d": "&"}, ("e < f",))._repr_html_()
    words = set(ElementTree.fromstring(page).itertext())
    assert words >= {"a < b", "<c>", "n/a", "d: &", "e < f"}


def test_a_garch_model_forecasts_as_its_fit_does():
    for fit in fitted("fit_garch"), sv.fit_arch(RETURNS, 1):
        assert fit.model.forecast(50) == pytest.approx(fit.forecast(50), rel=1e-10)
    with pytest.raises(AttributeError, match=r"ARCH\(3\) has no model"):
        _ = fitted("fit_arch").model


def test_each_arch_lag_has_its_own_name():
    fit = fitted("fit_arch")
    assert list(fit.params) == ["omega", "alpha1", "alpha2", "alpha3"]
    assert fit.params["alpha2"] == fit.alpha[1]
    assert fit.param_stderr["alpha2"] == fit.stderr["alpha"][1]


def test_a_garch_fit_on_a_bound_says_so():
    with pytest.warns(sv.SvlibWarning, match="no volatility clustering"):
        fit = sv.fit_garch(np.tile([0.02, -0.005, -0.02, 0.005], 100))
    assert fitted("fit_garch").converged and not fit.converged
    assert "no standard error: alpha, beta" in " ".join(fit.summary().notes)


def test_ngarch_params_are_the_real_worlds():
    fit = fitted("fit_ngarch")
    assert sv.NGARCH.from_real_world(fit.model.h0, **fit.params) == fit.model
