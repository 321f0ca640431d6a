"""The Greeks of every method, against formulas and QuantLib."""

from functools import cache

import numpy as np
import pytest
import QuantLib as ql

import svlib as sv

SPOT, RATE, DIVIDEND, VOL, DAYS = 37.0, 0.06, 0.09, 0.31, 146
STRIKES, KINDS = [30.0, 37.0, 45.0] * 2, ["call"] * 3 + ["put"] * 3
MARKET = sv.Market(SPOT, RATE, DIVIDEND)
# Each model is set so that its volatility stays at VOL.
CONSTANT, DIFFUSION = sv.BlackScholes(VOL), sv.HullWhite(VOL**2, 1e-3)
GARCH = sv.NGARCH(VOL**2 / 365, 0, 1, 0, 0, periods_per_year=365)


def quantlib_prices(american, spot=SPOT, rate=RATE, vol=VOL, days=DAYS):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, x, count)) for x in (DIVIDEND, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    if american:
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
        exercise = ql.AmericanExercise(today, today + days)
    else:
        engine, exercise = ql.AnalyticEuropeanEngine(process), ql.EuropeanExercise(today + days)
    prices = []
    for strike, kind in zip(STRIKES, KINDS, strict=True):
        side = ql.Option.Call if kind == "call" else ql.Option.Put
        option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), exercise)
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


@cache
def quantlib_greeks(american):
    def sides(name, centre, step):
        return [quantlib_prices(american, **{name: centre + s}) for s in (step, -step)]

    up, down = sides("spot", SPOT, 0.05)
    return {
        "delta": (up - down) / 0.1,
        "gamma": (up - 2 * quantlib_prices(american) + down) / 0.05**2,
        "theta": -np.subtract(*sides("days", DAYS, 1)) * 365 / 2,
        "rho": np.subtract(*sides("rate", RATE, 1e-4)) / 2e-4,
        "vega": np.subtract(*sides("vol", VOL, 1e-3)) / 2e-3,
    }


EITHER_EXERCISE = [
    (CONSTANT, sv.CRR(), 1e-3),
    (sv.CEV(VOL, 1, 50), sv.NelsonRamaswamy(), 1e-3),
    (CONSTANT, sv.QuadrinomialTree.default(), 2e-3),
    (DIFFUSION, sv.ADI(), 1e-3),
    (DIFFUSION, sv.ExplicitFDM(divisions=5, max_variance=0.8), 2e-2),
    (GARCH, sv.GarchGrid(), 2e-3),
    (GARCH, sv.RitchkenTrevor(variances=2), 5e-3),
]
EUROPEAN_ONLY = [
    (sv.CEV(VOL, 1, 50), sv.ClosedForm(), 1e-4),
    (CONSTANT, sv.Fourier(), 1e-4),
    (DIFFUSION, sv.HullWhiteSeries(), 1e-4),
    (DIFFUSION, sv.MonteCarlo(2000, seed=1), 1e-3),
]


@pytest.mark.filterwarnings("ignore:Greeks may be over 1% out.*(use ADI|Use GarchGrid)")
@pytest.mark.parametrize(
    ("model", "method", "share", "exercise"),
    [(*case, "european") for case in EITHER_EXERCISE + EUROPEAN_ONLY]
    + [(*case, "american") for case in EITHER_EXERCISE],
)
def test_greeks_at_a_constant_volatility_are_quantlibs(model, method, share, exercise):
    greeks = sv.greeks(model, sv.Option(STRIKES, DAYS / 365, KINDS, exercise), MARKET, method)
    for name, exact in quantlib_greeks(exercise == "american").items():
        assert np.abs(getattr(greeks, name) - exact).max() < share * np.abs(exact).max(), name


@pytest.mark.parametrize(
    ("method", "share"), [(sv.NelsonRamaswamy(), 0.01), (sv.MonteCarlo(200_000, seed=1), 0.1)]
)
def test_theta_under_a_rising_volatility_is_the_passing_of_today(method, share):
    # Shortening the expiry instead would cost variance at 40%, four times as fast.
    model = sv.LocalVol(lambda spot, time: np.sqrt(0.04 + 0.12 * time))
    option, market = sv.Option(100, 1.0), sv.Market(100)
    gamma = sv.greeks(sv.BlackScholes(np.sqrt(0.1)), option, market).gamma
    exact = -0.5 * 0.04 * 100**2 * gamma
    assert sv.greeks(model, option, market, method).theta == pytest.approx(exact, rel=share)


@pytest.mark.parametrize("vol", [0.995, 1.0])
def test_vega_at_the_highest_vol_that_a_link_can_give(vol):
    model = sv.OUVol(1e-6, -0.3, 1e-6, "exp_abs", y0=np.log(vol))
    option, market = sv.Option(100, 0.5), sv.Market(100)
    vega = sv.greeks(model, option, market, sv.MonteCarlo(2000, seed=1)).vega
    assert vega == pytest.approx(sv.greeks(sv.BlackScholes(vol), option, market).vega, rel=0.01)
