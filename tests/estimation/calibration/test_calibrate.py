import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import astuple, dataclass
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.optimize import least_squares

import svlib as sv
from svlib.errors import quietly
from svlib.models.base import Model
from svlib.replication.lin import quotes as lin

TRUTH, START = sv.Heston(0.04, 1.5, 0.06, 0.6, -0.7), sv.Heston(0.02, 1.0, 0.1, 0.3, 0.0)
CALLS, MARKET = sv.Option([80, 90, 100, 110, 120], [[0.25], [1], [3]]), sv.Market(100, 0.02)
NINE = (lin.PRICES, lin.OPTION, lin.MARKET)


@pytest.fixture(scope="module")
def task():
    return sv.price(TRUTH, CALLS, MARKET).value, CALLS, MARKET


@pytest.fixture(scope="module")
def chain():
    quotes = sv.smile_quotes(sv.load_chain())
    return quotes.select(expiries=[0.1, 0.25, 0.5, 1, 2], deviations=2.5, per_expiry=12)


@dataclass(frozen=True)
class TwoVols(Model):
    """A reader's model with no `ranges`: one of two vols, by the toss of a coin."""

    calm: float
    wild: float
    tosses: int = 1

    def __post_init__(self):
        if self.wild > 0.5:
            raise ValueError("too wild")

    def characteristic_function(self, u, expiry):
        return sum(
            0.5 * np.exp(-0.5 * v**2 * expiry * u * (u + 1j)) for v in (self.calm, self.wild)
        )


@pytest.mark.parametrize("loss", ["price", "relative", "vol"])
def test_planted_parameters_come_back(task, loss):
    fit = sv.calibrate(START, *task, loss=loss)
    assert fit.converged
    assert fit.at_bound == ()
    assert fit.residuals.shape == (3, 5)
    np.testing.assert_allclose(astuple(fit.model), astuple(TRUTH), rtol=1e-6)
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


def test_the_dissertations_nine_options():
    printed = sv.Heston(lin.VOL**2, 0.719, 0.0164, 0.0183, -1)
    fit = sv.calibrate(printed, *NINE, fixed=("v0",))
    best = (lin.VOL**2, 1.35875, 0.075938, 0.59522, -0.731295)
    np.testing.assert_allclose(astuple(fit.model), best, rtol=1e-4)
    assert fit.sse == pytest.approx(23.704, abs=5e-4)
    assert sv.calibrate(printed, *NINE).sse == pytest.approx(20.022, abs=5e-4)
    prices = [86.924061, 4.9635839, 2.8092031e-4, 162.5206, 78.895373, 6.9128511, 251.25166]
    np.testing.assert_allclose(sv.price(printed, *NINE[1:]).value[:7], prices, 1e-7, 1e-9)


def test_a_parameter_on_a_bound_is_reported():
    start = sv.CEV(lin.VOL, 0.9, lin.SPOT)
    fit = sv.calibrate(start, *NINE, fixed="vol", bounds={"gamma": (0, None)})
    assert (fit.model.gamma, fit.at_bound, fit.converged) == (0, ("gamma",), True)
    assert fit.sse == pytest.approx(805.224, abs=5e-4)


def test_weights_and_bounds_against_scipy(chain):
    weights, task = 1 / chain.table["vega"], (chain.option, chain.market)
    fit = sv.calibrate(START, chain.mid, *task, weights=weights, bounds={"xi": (0.1, 0.8)})

    def errors(x):
        return np.sqrt(weights) * (sv.price(sv.Heston(*x), *task).value - chain.mid)

    box = ([0, 0, 0, 0.1, -1], [1, 50, 1, 0.8, 1])
    theirs = least_squares(errors, astuple(START), bounds=box, diff_step=1e-6, ftol=1e-13)
    assert fit.at_bound == ("xi",)
    assert fit.sse == pytest.approx(2 * theirs.cost, rel=1e-7)
    assert fit.rmse == pytest.approx(np.sqrt(np.average(fit.residuals**2, weights=weights)))


@pytest.mark.parametrize(("loss", "name"), [("price", "PriceError"), ("vol", "ImpliedVolError")])
def test_the_real_chain_is_fitted_at_least_as_well_as_by_quantlib(chain, loss, name):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    table = chain.table.assign(days=np.rint(365 * chain.table["years"]).astype(int))
    terms = table.drop_duplicates("days")
    dates = [today, *(today + int(days) for days in terms["days"])]
    curves = [
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1.0, *factors], count))
        for factors in (terms["discount"], terms["discount"] * terms["forward"] / chain.spot)
    ]
    start = sv.Heston(0.02, 2.0, 0.05, 0.8, -0.6)
    spot = ql.QuoteHandle(ql.SimpleQuote(chain.spot))
    model = ql.HestonModel(ql.HestonProcess(*curves, spot, *astuple(start)))
    engine, helpers = ql.AnalyticHestonEngine(model, 192), []
    for row in table.itertuples():
        term, vol = ql.Period(row.days, ql.Days), ql.QuoteHandle(ql.SimpleQuote(row.vol))
        error = getattr(ql.BlackCalibrationHelper, name)
        helpers.append(
            ql.HestonModelHelper(
                term, ql.NullCalendar(), chain.spot, row.strike, vol, *curves, error
            )
        )
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(500, 50, 1e-8, 1e-8, 1e-8))
    their_sse = sum(helper.calibrationError() ** 2 for helper in helpers)

    fit = sv.calibrate(start, chain.mid, chain.option, chain.market, loss=loss)
    ours = fit.model
    model.setParams([ours.theta, ours.kappa, ours.xi, ours.rho, ours.v0])
    scored_by_quantlib = sum(helper.calibrationError() ** 2 for helper in helpers)
    assert scored_by_quantlib <= their_sse * (1 + 1e-8)  # the tolerance at which both stop
    assert fit.sse == pytest.approx(scored_by_quantlib, rel=1e-6)


def test_several_starts_leave_a_flat_spot(task):
    """At xi = 0 the correlation does nothing, and while its sign is wrong a larger xi hurts."""
    stuck, box = sv.Heston(0.04, 1.5, 0.06, 0.0, 0.9), {"fixed": ("v0", "kappa", "theta")}
    assert sv.calibrate(stuck, *task, **box).sse > 1
    fit = sv.calibrate(stuck, *task, starts=6, **box)
    assert fit.sse < 1e-12
    assert fit.model == sv.calibrate(stuck, *task, starts=6, **box).model


def test_a_random_method_is_fitted_on_common_numbers():
    method, calls = sv.MonteCarlo(paths=2000, steps=8, seed=4), sv.Option([80, 100, 120], 1.0)
    prices = sv.price(sv.HullWhite(0.04, 1.0, rho=-0.5), calls, MARKET, method)
    start = sv.HullWhite(0.06, 0.5, rho=-0.2)
    fit = sv.calibrate(start, prices, calls, MARKET, fixed="drift", method=method)
    np.testing.assert_allclose(astuple(fit.model), (0.04, 1.0, 0.0, -0.5), rtol=1e-4)
    fresh = sv.MonteCarlo(paths=2000, steps=8, seed=np.random.default_rng(1))
    assert sv.calibrate(start, prices, calls, MARKET, fixed="drift", method=fresh).converged


def test_a_readers_model_needs_no_ranges():
    prices = sv.price(TwoVols(0.1, 0.4), CALLS, MARKET)
    fit = sv.calibrate(TwoVols(0.15, 0.25), prices, CALLS, MARKET)
    assert astuple(fit.model) == pytest.approx((0.1, 0.4, 1))


def test_a_search_that_is_blocked_or_cut_short_says_so(task):
    prices = sv.price(sv.BlackScholes(0.6), CALLS, MARKET)
    with pytest.warns(sv.SvlibWarning, match="did not converge: the points .* cannot be priced"):
        assert not sv.calibrate(TwoVols(0.1, 0.3), prices, CALLS, MARKET, fixed="calm").converged
    with pytest.warns(sv.SvlibWarning, match="still improving after 2 iterations"):
        assert not sv.calibrate(START, *task, iterations=2).converged
    with pytest.warns(sv.SvlibWarning, match="no parameter moves the prices"):
        assert not sv.calibrate(sv.BlackScholes(0), *task).converged


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": ["sigma"]}, "fixed names 'sigma', but the parameters of Heston are v0, kappa"),
        ({"fixed": {"v0": 0.04}}, "names only"),
        ({"fixed": list(vars(START))}, "no parameter left"),
        ({"bounds": {"xi": (2, 1)}}, "low below high"),
        ({"bounds": {"rho": (2, 3)}}, "rho must be at least -1"),
        ({"bounds": {"xi": 2}}, "must be a pair"),
        ({"bounds": [(0, 1)]}, "bounds must be of type Mapping"),
        ({"weights": [1, 2]}, "weights must match"),
        ({"weights": -1}, "weights must be"),
        ({"weights": 0}, "not all be 0"),
        ({"loss": "absolute"}, "loss must be one of"),
        ({"starts": 0}, "starts must be at least 1"),
        ({"method": sv.ClosedForm()}, "ClosedForm cannot price"),
    ],
)
def test_bad_settings_are_named(task, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sv.calibrate(START, *task, **settings)


def test_bad_prices_are_named():
    start, calls = sv.BlackScholes(0.2), sv.Option([80, 100, 120], 1)
    for prices, loss, message in [
        ([22, np.nan, 2], "price", "prices must be finite"),
        ([22, 8], "price", "do not broadcast"),
        (8, "price", "one price for each option"),
        ([[22], [8], [2]], "price", "one price for each option"),
        ([23, 8, 0], "relative", "above 0; got 0 at position 2"),
        ([15, 8, 2], "vol", "strictly inside .* got 15 at position 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            sv.calibrate(start, prices, calls, MARKET, loss=loss)
    with pytest.raises(ValueError, match="empty"):
        sv.calibrate(start, [], sv.Option([], 1), MARKET)
    with pytest.raises(TypeError, match="the class Heston itself"):
        sv.calibrate(sv.Heston, [23, 8, 2], calls, MARKET)
    with pytest.warns(sv.SvlibWarning, match="that these are not vols"):
        sv.calibrate(start, [0.25, 0.2, 0.18], calls, MARKET)
    with pytest.warns(sv.SvlibWarning, match="3 quotes cannot pin down 5"):
        sv.calibrate(START, pd.Series([23, 9, 2]), calls, MARKET)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_a_sweep_is_the_same_on_any_executor_and_survives_a_bad_chain(task, chain, pool):
    chains = {"made up": task, "broken": ([1, 2], CALLS, MARKET), "real": chain}
    with pytest.warns(sv.SvlibWarning, match="1 of 3 jobs failed"):
        here = sv.calibrate_many(START, chains, starts=2, seed=np.random.default_rng(5))
    with pool(1) as executor, pytest.warns(sv.SvlibWarning, match="1 of 3 jobs failed"):
        there = sv.calibrate_many(START, chains, executor, starts=2, seed=np.random.default_rng(5))
    assert list(there.failures) == ["broken"]
    assert [fit.model for fit in there.results.values()] == [f.model for f in here.results.values()]
    assert there.results["made up"].model.xi == pytest.approx(0.6)


def test_a_sweep_takes_a_raw_chain_and_refuses_a_shared_mistake_at_once():
    raw = sv.load_chain()
    raw = raw[raw["expiry"].between("2026-12-01", "2027-03-31")]
    assert 0.1 < sv.calibrate_many(sv.BlackScholes(0.3), {1: raw}).results[1].model.vol < 0.25
    with pytest.raises(TypeError, match="'fix'"):
        sv.calibrate_many(START, {1: raw}, fix="v0")
    with pytest.raises(TypeError, match="chains must be of type Mapping"):
        sv.calibrate_many(START, raw)


def test_fixed_names_from_an_iterator_hold_for_every_chain(task):
    sweep = sv.calibrate_many(START, {1: task, 2: task}, fixed=iter(["v0"]))
    assert [fit.model.v0 for fit in sweep.results.values()] == [START.v0] * 2


@pytest.mark.parametrize("loss", ["price", "vol", "relative"])
def test_heston_converges_on_a_flat_surface(loss):
    calls, market = sv.Option([80, 90, 100, 110, 120], [[0.25], [1], [2]]), sv.Market(100, 0.02)
    prices = sv.price(sv.BlackScholes(0.2), calls, market)
    fit = sv.calibrate(sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7), prices, calls, market, loss=loss)
    assert fit.converged and fit.model.v0 == pytest.approx(0.04, abs=1e-5)


def test_a_value_that_the_search_chose_draws_no_warning_about_units():
    calls, market = sv.Option([80, 100, 120], [[0.25], [1]]), sv.Market(100)
    with quietly():
        prices = sv.price(sv.Heston(0.04, 0.01, 9.0, 0.3, -0.5), calls, market)
    start = sv.Heston(0.04, 0.01, 1.0, 0.3, -0.5)
    assert sv.calibrate(start, prices, calls, market, fixed=["kappa"]).model.theta == 4


def test_each_value_of_a_curve_is_fitted():
    @dataclass(frozen=True)
    class TermStructure(sv.Model):
        variance: sv.Curve
        ranges = {"variance": sv.Heston.ranges["v0"]}
        curve_fields = ("variance",)

        def characteristic_function(self, u, expiry):
            return np.exp(-0.5 * self.variance.integral(expiry) * (u * u + 1j * u))

    calls, market = sv.Option([90, 110], [[1], [2]]), sv.Market(100)
    prices = sv.price(sv.BlackScholes([[0.2], [0.3]]), calls, market)
    fit = sv.calibrate(TermStructure(sv.Curve([1, 2], [0.1, 0.1])), prices, calls, market)
    assert fit.params == pytest.approx({"variance[0]": 0.04, "variance[1]": 0.14})
