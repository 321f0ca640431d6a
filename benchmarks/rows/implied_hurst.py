"""H implied by 120 real quotes under rough Bergomi, with Heston's calibration as the yardstick.

That is a far smaller job, so the ratio is below 1. The floor and the aim are times.
"""

from typing import Any

from benchmarks.harness import Row, Trial

_EXPIRIES = [1 / 52, 1 / 26, 1 / 12, 1 / 6, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0]


def _quotes() -> tuple[tuple[Any, ...], Any]:
    import svlib as sv

    quotes = sv.smile_quotes(sv.load_chain())
    quotes = quotes.select(expiries=_EXPIRIES, deviations=2, per_expiry=12)
    return (quotes.mid, quotes.option, quotes.market), quotes.table["vega"]


def ours() -> Trial:
    import svlib as sv

    (quotes, vega), start = _quotes(), sv.RoughBergomi(0.2, 1.5, -0.5, 0.03)
    return Trial(
        lambda: sv.implied_hurst(
            start, *quotes, fit=("eta", "rho", "variance"), scale=vega, seed=1
        ),
        lambda found: found.rmse,
    )


def theirs() -> Trial:
    import svlib as sv

    (quotes, vega), start = _quotes(), sv.Heston(0.02, 1.0, 0.09, 0.3, -0.3)
    return Trial(
        lambda: sv.calibrate(start, *quotes, weights=vega**-2), lambda fit: _rms(fit, vega)
    )


def _rms(fit: Any, vega: Any) -> float:
    return float(((fit.residuals / vega) ** 2).mean() ** 0.5)


ROW = Row(
    work="Implied H from 120 quotes, with 12 other parameters",
    peer="svlib's own Heston calibration",
    floor=20,
    aim=2,
    accuracy=0.007,
    error_is="root-mean-square error in implied volatility",
    ours=ours,
    theirs=theirs,
    in_seconds=True,
)
