import pickle
import warnings

import numpy as np
import pytest
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

import svlib as sv
from svlib.estimation.garch.likelihood import Point, Problem

ALL = sv.log_returns(sv.load_prices("sp500"))
RETURNS = ALL["1996-08-16":"2001-08-14"]
PERCENT = 100 * ALL.to_numpy()


@pytest.fixture(scope="module")
def fit():
    return sv.fit_garch(RETURNS)


def as_arch(ours, returns, mean="zero"):
    """arch at our parameters, with the backcast that gives our first variance."""
    alpha = np.atleast_1d(ours.alpha)
    model = arch_model(returns, mean=mean, p=alpha.size, q=int(ours.beta > 0), rescale=False)
    parameters = (
        [ours.mean] * (mean == "constant") + [ours.omega, *alpha] + [ours.beta] * model.volatility.q
    )
    return (
        model,
        np.array(parameters),
        (np.asarray(ours.variance)[0] - ours.omega) / ours.persistence,
    )


@pytest.mark.parametrize("mean", ["zero", "constant"])
@pytest.mark.parametrize("lags", [None, 1, 5])
def test_estimates_errors_and_forecasts_agree_with_arch(mean, lags):
    ours = sv.fit_arch(PERCENT, lags, mean) if lags else sv.fit_garch(PERCENT, mean)
    model, parameters, backcast = as_arch(ours, PERCENT, mean)
    theirs = model.fit(disp="off", backcast=backcast, tol=1e-12)
    np.testing.assert_allclose(parameters, theirs.params, atol=3e-4)
    assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=0.01)
    names = [name for name in ("mean", "omega", "alpha", "beta") if name in ours.stderr]
    np.testing.assert_allclose(
        np.hstack([ours.stderr[n] for n in names]), theirs.std_err, rtol=0.01
    )
    classic = model.fit(disp="off", backcast=backcast, cov_type="classic").std_err
    np.testing.assert_allclose(
        np.hstack([ours.normal_stderr[n] for n in names]), classic, rtol=0.01
    )
    expected = model.fix(parameters).forecast(horizon=30).variance.iloc[-1]
    np.testing.assert_allclose(ours.forecast(30), expected, rtol=1e-10)


def test_variances_and_likelihood_match_a_plain_loop(fit):
    h, path = RETURNS.var(), []
    for r in RETURNS:
        path.append(h)
        h = fit.omega + fit.alpha * r * r + fit.beta * h
    np.testing.assert_allclose(fit.variance, path, rtol=1e-11)
    assert fit.next_variance == pytest.approx(h, rel=1e-11)
    terms = np.log(2 * np.pi * np.array(path)) + RETURNS**2 / path
    assert fit.loglik == pytest.approx(-terms.sum() / 2, abs=1e-8)
    assert fit.vol.index.equals(RETURNS.index)


@pytest.mark.parametrize(
    ("lags", "has_beta", "parameters"),
    [(1, True, [0.05, 0.1, 0.8, 0.2]), (3, False, [0.4, 0.1, 0.2, 0.3, -0.1])],
)
def test_analytic_derivatives_match_differences(lags, has_beta, parameters):
    problem, x = Problem(PERCENT[:300], 1.3, lags, has_beta, True), np.array(parameters)
    point = Point(problem, x)
    slope = approx_fprime(x, lambda p: Point(problem, p).loglik)
    curvature = approx_fprime(x, lambda p: Point(problem, p).gradient())
    np.testing.assert_allclose(point.gradient(), slope, rtol=1e-4)
    np.testing.assert_allclose(point.scores().sum(axis=1), point.gradient())
    np.testing.assert_allclose(point.information, -curvature, rtol=1e-4, atol=1e-3)


@given(st.floats(-6, 6))
def test_scale_changes_only_omega(power):
    base, scaled = sv.fit_garch(RETURNS), sv.fit_garch(RETURNS * 10**power)
    assert (scaled.alpha, scaled.beta) == pytest.approx((base.alpha, base.beta), abs=1e-9)
    assert scaled.omega / 100**power == pytest.approx(base.omega, rel=1e-7)


def test_planted_parameters_come_back():
    h, returns = 1e-4, []
    for shock in np.random.default_rng(3).standard_normal(20_000):
        returns.append(np.sqrt(h) * shock)
        h = 5e-6 + 0.15 * returns[-1] ** 2 + 0.8 * h
    found = sv.fit_garch(returns)
    for name, planted in {"omega": 5e-6, "alpha": 0.15, "beta": 0.8}.items():
        assert abs(getattr(found, name) - planted) < 3 * found.stderr[name]


@pytest.mark.parametrize("seed", range(12))
def test_short_or_damaged_samples_reach_at_least_archs_estimate(seed):
    rng = np.random.default_rng(seed)
    returns = PERCENT[rng.integers(7000) :][: rng.choice([100, 250, 1000])].copy()
    if seed % 2:
        returns[rng.integers(returns.size)] = -25
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.SvlibWarning)
        ours = sv.fit_garch(returns)
    theirs = arch_model(returns, mean="zero", rescale=False).fit(disp="off").params.to_numpy()
    assert ours.persistence < 1
    if ours.alpha > 0:
        rival = Point(Problem(returns, returns.var(ddof=1), 1, True, False), theirs)
        assert ours.loglik > rival.loglik - 0.01
    else:
        assert theirs[1] < 0.01


def test_no_clustering_gives_a_constant_variance_and_says_so():
    with pytest.warns(sv.SvlibWarning, match="no volatility clustering"):
        flat = sv.fit_garch(np.tile([0.02, 0.001, -0.02, -0.001], 50))
    assert (flat.alpha, flat.beta, flat.half_life) == (0, 0, 0)
    np.testing.assert_allclose(flat.forecast(3), (0.02**2 + 0.001**2) / 2)
    assert np.isnan(flat.stderr["alpha"])


def test_ever_growing_volatility_ends_on_the_cap_and_says_so():
    returns = np.random.default_rng(0).standard_normal(500) * np.geomspace(0.001, 0.2, 500)
    with pytest.warns(sv.SvlibWarning, match="weights sum to 1"):
        assert sv.fit_garch(returns).persistence == pytest.approx(1, abs=2e-6)


def test_term_structure_is_the_geometric_sum(fit):
    n, p, level = np.array([1, 21, 252, 5040]), fit.persistence, fit.long_run_variance
    average = level + (fit.next_variance - level) * (1 - p**n) / (n * (1 - p))
    np.testing.assert_allclose(fit.term_structure(n / 252), np.sqrt(252 * average))
    assert fit.term_structure(0) == pytest.approx(fit.current_vol)
    assert p**fit.half_life == pytest.approx(0.5)
    with pytest.warns(sv.SvlibWarning, match="read as years"):
        fit.term_structure(90)


def test_prices_are_black_scholes_at_the_term_structure(fit):
    option, market = sv.Option([[95], [105]], [0.1, 1, 2], "put"), sv.Market(100, 0.03, 0.01)
    implied = sv.implied_vol(fit.price(option, market).value, option, market)
    np.testing.assert_allclose(implied, [fit.term_structure([0.1, 1, 2])] * 2)
    assert fit.price(sv.Option(90, 0), market).value == 10
    assert fit.price(sv.Option([], 1), market).value.shape == (0,)


def test_pricing_from_percent_returns_warns():
    with pytest.warns(sv.SvlibWarning, match="Decimals are expected"):
        sv.fit_garch(100 * RETURNS).price(sv.Option(100, 1), sv.Market(100))


def test_a_weekly_fit_is_annualised_by_weeks_and_pickles():
    weekly = pickle.loads(pickle.dumps(sv.fit_garch(ALL.resample("W").sum())))
    assert weekly.periods_per_year == 52 and 0.14 < weekly.long_run_vol < 0.22


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.fit_garch(RETURNS[:20]), "too short"),
        (lambda: sv.fit_garch(sv.load_prices()), "looks like prices"),
        (lambda: sv.fit_garch(RETURNS, mean="ar"), "mean must be one of"),
        (lambda: sv.fit_garch(RETURNS, start=0.2), "variance per period"),
        (lambda: sv.fit_arch(RETURNS, lags=0), "lags must be at least 1"),
        (lambda: sv.fit_arch(RETURNS, lags=200), "at least 2000"),
    ],
)
def test_slips_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
