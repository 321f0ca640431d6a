"""200 American puts, each with its own expiry and vol, against QuantLib's fixed-point engine."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial

SPOT, RATE, DIVIDEND = 100.0, 0.05, 0.02


def puts(size: int) -> tuple[Any, Any, Any]:
    """Strikes within a standard deviation, days from a week to two years, and vols."""
    random = np.random.default_rng(1)
    days, vol = random.integers(7, 731, size), random.uniform(0.15, 0.6, size)
    return SPOT * np.exp(random.uniform(-1, 0.7, size) * vol * np.sqrt(days / 365)), days, vol


def quantlib_pricers(strikes: Any, days: Any, scheme: str) -> list[Callable[[float], float]]:
    """Each put's price as a function of its vol. They share one engine, built once."""
    import QuantLib as ql

    today, count = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    quote = ql.SimpleQuote(0.2)
    vols = ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(quote), count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, DIVIDEND, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
        ql.BlackVolTermStructureHandle(vols),
    )
    engine = ql.QdFpAmericanEngine(process, getattr(ql.QdFpAmericanEngine, scheme)())

    def pricer(strike: float, day: int) -> Callable[[float], float]:
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
        put = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + day))
        put.setPricingEngine(engine)

        def value(vol: float) -> float:
            quote.setValue(vol)
            return put.NPV()

        return value

    return [pricer(*each) for each in zip(strikes.tolist(), days.tolist(), strict=True)]


def quantlib_prices(strikes: Any, days: Any, vols: Any, scheme: str) -> Any:
    pricers = quantlib_pricers(strikes, days, scheme)
    return np.array([value(vol) for value, vol in zip(pricers, vols.tolist(), strict=True)])


def _trial(run: Callable[[], Any]) -> Trial:
    exact = quantlib_prices(*puts(200), "highPrecisionScheme")
    return Trial(run, lambda found: np.abs(found - exact).max())


def _ours() -> Trial:
    import svlib as sv

    strikes, days, vols = puts(200)

    def run() -> Any:
        option = sv.Option(strikes, days / 365, "put", "american")
        return sv.price(sv.BlackScholes(vols), option, sv.Market(SPOT, RATE, DIVIDEND)).value

    return _trial(run)


def _theirs() -> Trial:
    table = puts(200)
    return _trial(lambda: quantlib_prices(*table, "fastScheme"))


ROW = Row(
    work="200 American puts, each with its own expiry and vol",
    peer="QuantLib QdFpAmericanEngine, fast scheme",
    floor=2,
    aim=5,
    accuracy=3e-4,
    error_is="largest distance from QuantLib's high-precision scheme",
    ours=_ours,
    theirs=_theirs,
)
