"""The binomial paper's tree: Tables 1 and 2, and Figures 2, 4(b) and 5 to 10 (chapter 11)."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Market, Option
from svlib.methods.analytic.black import black_scholes
from svlib.methods.trees.crr import CRR
from svlib.methods.trees.florescu_viens_binomial import FlorescuViensBinomial
from svlib.methods.trees.lattice import Lattice
from svlib.models.black_scholes import BlackScholes
from svlib.pricing import price
from svlib.replication.binomial.filtering import sp500_run
from svlib.replication.claims import Claim, Erratum
from svlib.replication.quadrinomial.quotes import binomial_calls, sp500_calls

# The paper gives no step count. Its CRR columns have 100, and Remark 5.1 suggests 20 to 200 trees.
PUBLISHED_TREE = FlorescuViensBinomial(steps=100, trees=100, seed=1)
_VOL = 0.12
_FIGURES = {1: "Figures 5 to 7", 2: "Figures 8 to 10"}


@cache
def _bootstrap(table: int) -> Floats:
    calls = binomial_calls(table)
    return price(sp500_run().last, calls.option, calls.market, PUBLISHED_TREE).value


def _crr(table: int, vols: Floats) -> Floats:
    calls = binomial_calls(table)
    options = (Option(strike, calls.option.expiry) for strike in calls.option.strike)
    pairs = zip(vols, options, strict=True)
    return np.array([price(BlackScholes(v), o, calls.market, CRR(100)).value for v, o in pairs])


def _closer_than_black_scholes(table: int) -> bool:
    calls = binomial_calls(table)
    constant = black_scholes(calls.batch, _VOL)
    return bool(calls.distance(_bootstrap(table)).mean() < calls.distance(constant).mean())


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
        cause="The printed prices have 100 steps and are not discounted.",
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
        as_printed=lambda: _bootstrap(table) / calls.batch.discount,
        tolerance=0.35,
        reason="three standard errors of a difference between two means of 100 trees",
        cause="The stated model has over twice the column's vol. Its noise is unexplained.",
        digits=3,
    )
    yield Claim(
        where=_FIGURES[table],
        what="The tree is closer to the spreads than Black-Scholes at 0.12",
        chapter=11,
        printed=True,
        compute=lambda: _closer_than_black_scholes(table),
        reason="its mean distance from the spreads must be the smaller",
        cause="True of the printed column, but not of the tree with the stated parameters.",
    )


@cache
def _lattice() -> Lattice:
    return PUBLISHED_TREE.lattice(sp500_run().last, 1.0, Market(100.0, 0.05))


def _share_of_variance() -> float:
    """The variance of one tree's last log price, over the sum of its steps' targets."""
    x, mass = np.log(_lattice().prices[-1]), _lattice().masses()[-1]
    target = np.mean(PUBLISHED_TREE.sampled_vols(sp500_run().last)[0] ** 2)
    return float(mass @ (x - mass @ x) ** 2 / target)


_SHORT, _LONG = binomial_calls(1), binomial_calls(2)
_RECOVERED = sp500_calls().solved & ~_SHORT.solved

CLAIMS = [
    Claim(
        where="Remark 4.1",
        what="The probabilities lie between 0 and 1",
        chapter=11,
        printed=True,
        compute=lambda: all(p.min() >= 0 and p.max() <= 1 for p in _lattice().probabilities),
        reason="checked at every node of a 100-step tree",
    ),
    Claim(
        where="Remark 4.2",
        what="The tree's variance over the model's",
        chapter=11,
        printed=1.0,
        compute=_share_of_variance,
        tolerance=0.01,
        reason="an error of one step in 100",
        cause="Two probabilities can match the mean only. A third of the variance is lost.",
        digits=2,
    ),
    Claim(
        where="Figure 2",
        what="The trees partly recombine",
        chapter=11,
        printed=True,
        compute=lambda: _lattice().prices[8].size < 2**8 / 8,
        reason="after the figure's 8 steps, under an eighth of the 256 paths may end apart",
    ),
    Claim(
        where="Table 1, Figure 4(b)",
        what="Implied vols, 24 strikes from 1080 up",
        chapter=11,
        printed=_SHORT.column("implied_vol")[_SHORT.solved],
        compute=lambda: _SHORT.vols_implied_by(sp500_calls())[_SHORT.solved],
        tolerance=5e-7,
        reason="both papers stop their search at 6e-8; we take the quotes from the other's vols",
    ),
    Claim(
        where="Table 1, Figure 4(b)",
        what="The calls from 1040 to 1075 have implied vols (printed as 1)",
        chapter=11,
        printed=True,
        compute=lambda: bool(np.isfinite(_SHORT.vols_implied_by(sp500_calls())[_RECOVERED]).any()),
        reason="an implied vol exists only between the no-arbitrage bounds",
        cause="At a rate of 5% their quotes are below the lower bound, and the search fails.",
    ),
    Claim(
        where="Table 2",
        what="Implied vols",
        chapter=11,
        printed=_LONG.column("implied_vol"),
        cause="The 58-day quotes of 21 April are not printed.",
    ),
    Claim(
        where="Section 6",
        what="Median implied vol (Table 1)",
        chapter=11,
        printed=_VOL,
        compute=lambda: _SHORT.table["implied_vol"].median(),
        tolerance=0.005,
        reason="printed to two decimals",
        cause="It counts the failed searches; without them it is 0.11.",
    ),
    *_table_claims(1),
    *_table_claims(2),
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
    Erratum(
        where="Section 6",
        chapter=11,
        printed=r"$r = 0.05$",
        right="The quadrinomial paper prices the same calls with that week's rate, 0.01",
        effect="The 29-day forward is 3.6 points higher, which makes every call dearer",
    ),
]
