"""An arbitrage-free surface through the bundled chain, against QuantLib's Andreasen-Huge."""

from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial

# The quickest of some twenty settings tried that reaches the accuracy. More quotes take far longer.
PER_EXPIRY, GRID = 30, 250


def _quotes() -> Any:
    import svlib as sv

    return sv.smile_quotes(sv.load_chain())


def ours() -> Trial:
    import svlib as sv

    quotes = _quotes()

    def outside(surface: Any) -> float:
        prices = surface.price(quotes.option)
        return 1 - quotes.table["bid"].le(prices).mul(quotes.table["ask"].ge(prices)).mean()

    return Trial(lambda: sv.fit_surface(quotes, smile="spline"), outside)


def theirs() -> Trial:
    import QuantLib as ql

    quotes = _quotes()
    table, today = quotes.table, ql.Date.from_date(quotes.date.date())
    ql.Settings.instance().evaluationDate = today
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    # Strikes are given over their forwards, so that no curve of rates is needed.
    given = ql.CalibrationSet()
    for row in quotes.select(per_expiry=PER_EXPIRY).table.itertuples():
        kind = ql.Option.Call if row.kind == "call" else ql.Option.Put
        payoff = ql.PlainVanillaPayoff(kind, row.strike / row.forward)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(ql.Date.from_date(row.expiry.date())))
        given.push_back((option, ql.SimpleQuote(row.vol)))

    def run() -> Any:
        method = ql.AndreasenHugeVolatilityInterpl
        spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
        surface = method(given, spot, flat, flat, method.PiecewiseConstant, method.Put, GRID)
        surface.calibrationError()
        return surface

    def outside(surface: Any) -> float:
        ratio = table["strike"] / table["forward"]
        calls = [
            surface.optionPrice(t, k, ql.Option.Call)
            for t, k in zip(table["years"], ratio, strict=True)
        ]
        prices = np.array(calls) - (table["kind"] == "put") * (1 - ratio)
        prices *= table["discount"] * table["forward"]
        return 1 - prices.between(table["bid"], table["ask"]).mean()

    return Trial(run, outside)


ROW = Row(
    work="An arbitrage-free surface through 9,795 quotes",
    peer="QuantLib's Andreasen-Huge",
    floor=3,
    aim=20,
    accuracy=0.03,
    error_is="share of the quotes outside their spreads",
    ours=ours,
    theirs=theirs,
)
