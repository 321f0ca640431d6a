"""An American put on a CRR tree of 5,000 steps, against QuantLib's binomial engine.

It checks the tree's kernel. Neither library's best way to this price is a tree: see american_puts.
"""

from benchmarks.harness import Row, Trial

_SPOT, _STRIKE, _RATE, _VOL, _STEPS = 100.0, 100.0, 0.05, 0.2, 5000
# The continuous-time value, to which both trees converge.
_EXACT = 6.0903706


def _error(value: float) -> float:
    return abs(value - _EXACT)


def _ours() -> Trial:
    import svlib as sv

    def run() -> float:
        put = sv.Option(_STRIKE, 1.0, "put", "american")
        return sv.price(sv.BlackScholes(_VOL), put, sv.Market(_SPOT, _RATE), sv.CRR(_STEPS)).value

    return Trial(run, _error)


def _theirs() -> Trial:
    import QuantLib as ql

    today, days = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(_SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, _RATE, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), _VOL, days)),
    )

    def run() -> float:
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, _STRIKE)
        put = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
        put.setPricingEngine(ql.BinomialCRRVanillaEngine(process, _STEPS))
        return put.NPV()

    return Trial(run, _error)


ROW = Row(
    work="CRR American put, 5,000 steps",
    peer="QuantLib's CRR tree",
    floor=10,
    aim=40,
    accuracy=2e-4,
    error_is="distance from the continuous-time price",
    ours=_ours,
    theirs=_theirs,
    kernel_check=True,
)
