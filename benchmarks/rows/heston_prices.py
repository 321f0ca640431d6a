"""1,000 Heston calls at ten expiries, against QuantLib's exponentially fitted quadrature."""

from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial

PARAMETERS = (0.0431, 1.62, 0.0487, 0.583, -0.69)  # v0, kappa, theta, xi, rho
SPOT, RATE, DIVIDEND = 100.0, 0.025, 0.01


def contracts(expiries: int, strikes: int) -> tuple[np.ndarray, np.ndarray]:
    """Uneven strikes to 2.5 deviations from the spot, and days to expiry from 18 to 1,825."""
    days = np.repeat(np.rint(np.geomspace(18, 1825, expiries)), strikes)
    deviations = np.random.default_rng(7).uniform(-2.5, 2.5, days.size)
    return SPOT * np.exp(0.2 * np.sqrt(days / 365) * deviations), days


def quantlib_model(parameters: Any) -> tuple[Any, Any, Any]:
    """A Heston model with its rate and dividend curves."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (RATE, DIVIDEND)
    ]
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *parameters)
    return ql.HestonModel(process), curves[0], curves[1]


def _quantlib_pricer(make_engine: Any, strikes: np.ndarray, days: np.ndarray) -> Any:
    import QuantLib as ql

    engine = make_engine(quantlib_model(PARAMETERS)[0])
    today, options = ql.Settings.instance().evaluationDate, []
    for strike, day in zip(strikes, days, strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(today + int(day))))
        options[-1].setPricingEngine(engine)

    def run() -> np.ndarray:
        for option in options:
            option.recalculate()
        return np.array([option.NPV() for option in options])

    return run


def reference(strikes: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Prices from QuantLib's adaptive quadrature, at a tolerance far below either side's."""
    import QuantLib as ql

    return _quantlib_pricer(lambda m: ql.AnalyticHestonEngine(m, 1e-13, 10**6), strikes, days)()


def _trial(run: Any) -> Trial:
    return Trial(run, lambda prices: np.abs(prices - reference(*contracts(10, 100))).max())


def ours() -> Trial:
    import svlib as sv

    strikes, days = contracts(10, 100)
    calls, market = sv.Option(strikes, days / 365), sv.Market(SPOT, RATE, DIVIDEND)
    return _trial(lambda: sv.price(sv.Heston(*PARAMETERS), calls, market).value)


def theirs() -> Trial:
    import QuantLib as ql

    return _trial(_quantlib_pricer(ql.ExponentialFittingHestonEngine, *contracts(10, 100)))


ROW = Row(
    work="1,000 Heston prices, 10 expiries",
    peer="QuantLib, exponential fitting",
    floor=30,
    aim=100,
    accuracy=1e-8,
    error_is="largest error in a price, on a spot of 100",
    ours=ours,
    theirs=theirs,
)
