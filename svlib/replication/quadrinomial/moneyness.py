"""The paper's benchmark for p, and its closing suggestion: a p for each region of strikes."""

import pandas as pd

from svlib.contracts import Market, Option
from svlib.errors import quietly
from svlib.estimation.calibration.tree_probability import PCalibration, calibrate_p
from svlib.methods.trees.quadrinomial import QuadrinomialTree
from svlib.models.base import Model
from svlib.pricing import price
from svlib.replication.quadrinomial.quotes import PrintedCalls

# The lowest strike, the benchmark's and the highest. The paper names the regions, not their limits.
REGIONS = {
    "in the money": (700, 1070, 1090),
    "at the money": (1100, 1125, 1175),
    "out of the money": (1180, 1200, 1225),
}


def benchmark_p(
    model: Model, calls: PrintedCalls, strike: float, tree: QuadrinomialTree
) -> PCalibration:
    """Fit p to one S&P 500 call of 21 April 2004. It does not warn: see `identified`."""
    rows = (calls.column("strike") == strike) & calls.solved
    if not rows.any():
        raise ValueError(f"strike must be one with a printed implied vol; got {strike:g}")
    before, row = calls.day_before(), int(rows.argmax())
    option, market = Option(strike, before.expiry[row]), Market(before.spot[row], before.rate[row])
    with quietly():
        return calibrate_p(model, calls.prices_the_day_before()[row], option, market, tree)


def p_by_moneyness(model: Model, calls: PrintedCalls, tree: QuadrinomialTree) -> pd.DataFrame:
    """Fit p in each region on one day, and price that region's calls on the next.

    Returns
    -------
    DataFrame
        A row a region: its `p`, whether the benchmark has `identified` it, the `miss` on the
        benchmark, and the mean distance from the spreads with the tree's `one p` and its `own p`.
    """
    tree, strikes, rows = tree.with_fixed_seed(), calls.column("strike"), {}
    for region, (low, benchmark, high) in REGIONS.items():
        fit = benchmark_p(model, calls, benchmark, tree)
        rows[region] = {"p": fit.p, "identified": fit.identified, "miss": fit.miss}
        for name, method in (("one p", tree), ("own p", fit.method)):
            distance = calls.distance(price(model, calls.option, calls.market, method).value)
            rows[region][name] = distance[(strikes >= low) & (strikes <= high)].mean()
    return pd.DataFrame.from_dict(rows, orient="index")
