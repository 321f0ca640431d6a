"""The binomial paper's tree: Tables 1 and 2, and Figures 2, 4(b) and 5 to 10 (chapter 11)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Option
from svlib.methods.analytic.black import black_scholes
from svlib.methods.trees.crr import CRR
from svlib.methods.trees.florescu_viens_binomial import FlorescuViensBinomial
from svlib.methods.trees.lattice import Lattice
from svlib.models.black_scholes import BlackScholes
from svlib.models.static import VolDistribution
from svlib.pricing import price
from svlib.replication.binomial.filtering import sp500_run
from svlib.replication.binomial.full_tree import full_tree_prices
from svlib.replication.claims import Claim, Erratum
from svlib.replication.quadrinomial.quotes import binomial_calls, sp500_calls

# The paper gives no step count. Its CRR columns have 100, and Remark 5.1 suggests 20 to 200 trees.
PUBLISHED_TREE = FlorescuViensBinomial(steps=100, trees=100, seed=1)
_VOL = 0.12


@cache
def _bootstrap(table: int) -> Floats:
    calls = binomial_calls(table)
    return price(sp500_run().last, calls.option, calls.market, PUBLISHED_TREE).value


def adjacent_payoffs(vols: VolDistribution, table: int) -> Floats:
    """Mean payoffs if a node branches to adjacent grid points, and not to every other one.

    That halves the spacing, as halving the vols does. A dividend restores the drift.
    """
    calls = binomial_calls(table)
    halved = VolDistribution(vols.values / 2, vols.weights)
    market = replace(calls.market, dividend=3 / 8 * vols.rms**2)
    return np.asarray(
        price(halved, calls.option, market, PUBLISHED_TREE).value / calls.batch.discount
    )


def _printed_tree_is_closest(table: int) -> bool:
    calls = binomial_calls(table)
    rivals = ("crr_constant", "bs_constant", "crr_previous_day", "bs_previous_day")
    tree, *others = (calls.distance(calls.column(n)).mean() for n in ("bootstrap_tree", *rivals))
    return bool(tree < min(others))


def _crr(table: int, vols: Floats) -> Floats:
    calls = binomial_calls(table)
    options = (Option(strike, calls.option.expiry) for strike in calls.option.strike)
    pairs = zip(vols, options, strict=True)
    return np.array([price(BlackScholes(v), o, calls.market, CRR(100)).value for v, o in pairs])


def _comparison_claims(table: int, column: str, vols: Floats, at: str) -> Iterator[Claim]:
    calls = binomial_calls(table)
    # In Table 1 the first ten rows at a constant vol are rounded to whole points.
    whole = (table == 1 and column == "constant") & (calls.column("strike") <= 975)
    tolerance = np.where(whole, 0.5, 0.0051)
    reason = "printed to the cent" + ", and ten rows to the point" * bool(whole.any())
    yield Claim(
        where=f"Table {table}",
        what=f"Black-Scholes at {at}",
        chapter=11,
        printed=calls.column(f"bs_{column}"),
        compute=lambda: black_scholes(calls.batch, vols),
        tolerance=tolerance,
        reason=reason,
    )
    yield Claim(
        where=f"Table {table}",
        what=f"CRR at {at}",
        chapter=11,
        printed=calls.column(f"crr_{column}"),
        compute=lambda: _crr(table, vols),
        as_printed=lambda: _crr(table, vols) / calls.batch.discount,
        tolerance=tolerance,
        reason=reason,
        cause="The printed prices are those of 100 steps, not discounted.",
        evidence="shown",
    )


def _table_claims(table: int) -> Iterator[Claim]:
    calls = binomial_calls(table)
    yield from _comparison_claims(table, "constant", np.full(len(calls.table), _VOL), "0.12")
    yield from _comparison_claims(
        table, "previous_day", calls.column("implied_vol"), "the day before's vols"
    )
    yield Claim(
        where=f"Table {table}",
        what="The paper's own tree",
        chapter=11,
        printed=calls.column("bootstrap_tree"),
        compute=lambda: _bootstrap(table),
        tolerance=0.35,
        reason="three standard errors of a difference between two means of 100 trees",
        cause="The tree as described is far dearer. One that branches to adjacent grid points, "
        "undiscounted, follows the column's level and shape. The scatter between strikes "
        "is unexplained.",
        digits=3,
        evidence="inferred",
        mended="1,000 particles and 100 trees of 100 steps; the paper gives no counts",
    )


def _bootstrap_finds_the_full_tree() -> bool:
    vols, setting = VolDistribution([0.1, 0.17, 0.31]), (Option(1140, 29 / 365), _SHORT.market)
    mean = price(vols, *setting, replace(PUBLISHED_TREE, steps=20, trees=2000))
    return bool(abs(mean.value - full_tree_prices(vols, *setting, 20)[0]) < 3 * mean.stderr)


@cache
def _lattice() -> Lattice:
    return PUBLISHED_TREE.lattice(sp500_run().last, 29 / 365, binomial_calls(1).market)


def _share_of_variance() -> float:
    """The variance of one tree's last log price, over the sum of its steps' targets."""
    x, mass = np.log(_lattice().prices[-1]), _lattice().masses()[-1]
    target = np.mean(PUBLISHED_TREE.sampled_vols(sp500_run().last)[0] ** 2) * 29 / 365
    return float(mass @ (x - mass @ x) ** 2 / target)


_SHORT, _LONG = binomial_calls(1), binomial_calls(2)

CLAIMS = [
    Claim(
        where="Remark 4.2",
        what="A step has the model's variance",
        chapter=11,
        printed=True,
        compute=lambda: abs(_share_of_variance() - 1) < 0.01,
        reason="to within one step in 100",
        cause="Two probabilities can match the mean only. A third of the variance is lost.",
        evidence="shown",
    ),
    Claim(
        where="Section 5",
        what="The mean of the bootstrap trees tends to the full tree's price",
        chapter=11,
        printed=True,
        compute=_bootstrap_finds_the_full_tree,
        reason="three standard errors of 2,000 trees, with three vols and 20 steps",
    ),
    Claim(
        where="Table 1, Figure 4(b)",
        what="Implied vols, 24 strikes from 1080 up",
        chapter=11,
        printed=_SHORT.column("implied_vol")[_SHORT.solved],
        compute=lambda: _SHORT.vols_implied_by(sp500_calls())[_SHORT.solved],
        tolerance=5e-7,
        reason="both papers stop their search at 6e-8; we take the quotes from the other's vols",
        mended="quotes recovered from the quadrinomial paper's implied vols",
    ),
    Claim(
        where="Table 2",
        what="Implied vols",
        chapter=11,
        printed=_LONG.column("implied_vol"),
        cause="The 58-day quotes of 21 April are not printed.",
    ),
    *_table_claims(1),
    *_table_claims(2),
    Claim(
        where="Figures 5 to 10",
        what="The tree is closer to the spreads than the other four columns",
        chapter=11,
        printed=True,
        compute=lambda: _printed_tree_is_closest(1) and _printed_tree_is_closest(2),
        reason="its mean distance from the spreads must be the least, in both tables",
        cause="The tree as described is further away than Black-Scholes at 0.12.",
        mended="judged on the printed column, which we cannot recompute",
    ),
]

ERRATA = [
    Erratum(
        where="Remark 4.2",
        chapter=11,
        printed="The variance condition (5) holds",
        right=r"A step's variance is $\sigma^2\Delta t-\delta^2$, on average 2/3 of the target",
        effect="Prices at the money are nearly a fifth too low, at any number of steps",
    ),
    Erratum(
        where="Tables 1 and 2",
        chapter=11,
        printed="The CRR columns are mean payoffs",
        right=r"Multiply by $e^{-rT}$",
        effect="Up to 5.9 index points",
    ),
]
