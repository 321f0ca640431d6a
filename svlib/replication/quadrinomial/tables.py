"""The quadrinomial paper's prices: Tables 1 and 2, and Figures 3(b) and 5 to 7 (chapter 12)."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.data.bundled import load_prices
from svlib.methods.analytic.black import black_scholes
from svlib.methods.monte_carlo.pricer import MonteCarlo
from svlib.methods.trees.quadrinomial import QuadrinomialTree
from svlib.models.base import Model
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.quadrinomial.filtering import ibm_run, sp500_distribution, sp500_run
from svlib.replication.quadrinomial.quotes import (
    IBM_SPOT,
    SP500_SPOT,
    PrintedCalls,
    ibm_calls,
    sp500_calls,
)

PUBLISHED_TREE = QuadrinomialTree(steps=100, trees=100, p=0.135, seed=1, grid="fixed")
_PUBLISHED_PATHS = MonteCarlo(paths=100_000, steps=100, seed=1)
_SP500, _IBM = sp500_calls(), ibm_calls()
_SP500_VOL, _IBM_VOL = 0.13, 0.234


def _static(calls: PrintedCalls, distribution: Callable[[], Model]) -> Callable[[], Floats]:
    return cache(lambda: price(distribution(), calls.option, calls.market, PUBLISHED_TREE).value)


def _dynamic(calls: PrintedCalls, model: Callable[[], Model]) -> Callable[[], Floats]:
    return cache(lambda: price(model(), calls.option, calls.market, _PUBLISHED_PATHS).value)


_sp500_stated = _static(_SP500, lambda: sp500_run().last)
_sp500_static = _static(_SP500, sp500_distribution)
_ibm_static = _static(_IBM, lambda: ibm_run().last)
_sp500_dynamic = _dynamic(_SP500, lambda: sp500_run().dynamic)
_ibm_dynamic = _dynamic(_IBM, lambda: ibm_run().dynamic)


def printed_methods(asset: Literal["sp500", "ibm"]) -> dict[str, Floats]:
    """Our prices for Table 1 or Table 2, by the paper's methods and with its parameters."""
    if asset == "ibm":
        return {"our tree": _ibm_static(), "our dynamic": _ibm_dynamic()}
    return {
        "our tree": _sp500_stated(),
        "our dynamic": _sp500_dynamic(),
        "our tree, vols x 10": _sp500_static(),
    }


def _beats_constant_vol(
    calls: PrintedCalls, prices: Floats, vol: float, low: float, high: float
) -> bool:
    """Whether `prices` are nearer the spreads than Black-Scholes, over these strikes."""
    rows = (calls.column("strike") >= low) & (calls.column("strike") <= high)
    constant = black_scholes(calls.batch, vol)
    return bool(calls.distance(prices)[rows].mean() < calls.distance(constant)[rows].mean())


def _ibm_at_rate(rate: float) -> Floats:
    return black_scholes(Batch.of(_IBM.option, replace(_IBM.market, rate=rate)), _IBM_VOL)


_TEN_DIGITS = "prices are printed to ten digits and vols to nine"
_NEARER = "its mean distance from the spreads must be the smaller"

CLAIMS = [
    Claim(
        where="Figures 5 to 7",
        what="S&P 500 and IBM closes on the days of pricing",
        chapter=12,
        printed=[SP500_SPOT, IBM_SPOT],
        compute=lambda: [load_prices("sp500")["2004-04-22"], load_prices("ibm")["2005-07-19"]],
        tolerance=0.005,
        reason="printed to the cent",
        digits=6,
    ),
    Claim(
        where="Table 1, Figure 3(b)",
        what="Implied vols of 1 for the 14 deepest calls",
        chapter=12,
        printed=_SP500.column("implied_vol")[~_SP500.solved],
        cause="The quotes of 21 April are not printed. The value is the end of a failed search.",
    ),
    Claim(
        where="Table 1",
        what="Black-Scholes at 0.13",
        chapter=12,
        printed=_SP500.column("bs_constant"),
        compute=lambda: black_scholes(_SP500.batch, _SP500_VOL),
        tolerance=1e-6,
        reason=_TEN_DIGITS,
    ),
    Claim(
        where="Table 1",
        what="Black-Scholes at the day before's implied vols",
        chapter=12,
        printed=_SP500.column("bs_previous_day"),
        compute=lambda: black_scholes(_SP500.batch, _SP500.column("implied_vol")),
        tolerance=1e-6,
        reason=_TEN_DIGITS,
    ),
    Claim(
        where="Table 1",
        what="Static tree",
        chapter=12,
        printed=_SP500.column("static_tree"),
        compute=_sp500_stated,
        tolerance=0.07,
        reason="three standard errors of a difference between two means of 100 trees",
        cause="Ten times the stated vols, undiscounted, come within 0.4 at all but four "
        "strikes, which break the column's convexity. The factor and those strikes are "
        "unexplained.",
        evidence="unknown",
    ),
    Claim(
        where="Table 1",
        what="Dynamic model",
        chapter=12,
        printed=_SP500.column("dynamic"),
        compute=_sp500_dynamic,
        tolerance=0.4,
        reason="three standard errors of 100,000 plain paths",
        cause="The column has a vol of 0.14, and the scatter of about 1,000 paths.",
        evidence="unknown",
    ),
    Claim(
        where="Section 7",
        what="Static S&P 500 prices typically fall inside the spread",
        chapter=12,
        printed=True,
        compute=lambda: bool(np.mean(_SP500.distance(_SP500.column("static_tree")) == 0) > 0.5),
        reason="we ask for more than half of the printed prices",
        cause="8 of the 43 printed prices do.",
        evidence="shown",
    ),
    Claim(
        where="Figures 5 and 6",
        what="At the money, and out of it, the tree beats Black-Scholes at 0.13",
        chapter=12,
        printed=True,
        compute=lambda: all(
            _beats_constant_vol(_SP500, _sp500_static(), _SP500_VOL, *ends)
            for ends in ((1100, 1175), (1180, 1225))
        ),
        reason=_NEARER,
        cause="Both are too dear, and the tree's vol is a little lower.",
        mended="the filtered vols multiplied by ten",
    ),
    Claim(
        where="Table 2",
        what="Black-Scholes at 0.234",
        chapter=12,
        printed=_IBM.column("bs_constant"),
        compute=lambda: _ibm_at_rate(_IBM.market.rate),
        as_printed=lambda: _ibm_at_rate(0.0349),
        tolerance=1e-10,
        reason="printed to 15 digits, less round-off",
        cause="The column uses a rate of 0.0349, where the text gives 0.0343.",
        evidence="shown",
    ),
    Claim(
        where="Table 2",
        what="Static tree",
        chapter=12,
        printed=_IBM.column("static_tree"),
        compute=_ibm_static,
        tolerance=0.13,
        reason="three standard errors of a difference between two means of 100 trees",
        cause="The column is undiscounted Black-Scholes at 0.107; the stated model has over "
        "twice that vol. None of six readings gives it.",
        digits=3,
        evidence="unknown",
    ),
    Claim(
        where="Table 2",
        what="Dynamic model",
        chapter=12,
        printed=_IBM.column("dynamic"),
        compute=_ibm_dynamic,
        tolerance=0.13,
        reason="three standard errors of 100,000 plain paths",
        cause="The column is Black-Scholes at 0.076, to two cents.",
        digits=3,
        evidence="unknown",
    ),
    Claim(
        where="Figure 7",
        what="At strikes 75 to 85 the IBM tree beats Black-Scholes at 0.234",
        chapter=12,
        printed=True,
        compute=lambda: _beats_constant_vol(_IBM, _IBM.column("static_tree"), _IBM_VOL, 75, 85),
        reason=_NEARER,
        cause="With the stated parameters our tree is the further of the two.",
        mended="judged on the printed column, which we cannot recompute",
    ),
    Claim(
        where="Section 7",
        what="With enough paths, static and dynamic IBM prices agree",
        chapter=12,
        printed=True,
        compute=lambda: bool(
            np.abs(_IBM.column("static_tree") - _IBM.column("dynamic")).max() < 0.2
        ),
        reason="we ask for agreement within the widest spread, 0.20",
        cause="The printed columns are 0.39 apart at a strike of 85, where the spread is 0.05.",
        evidence="shown",
    ),
]

ERRATA = [
    Erratum(
        where="Tables 1 and 2",
        chapter=12,
        printed="The tree's column is the mean payoff",
        right=r"Multiply by $e^{-rT}$, as section 4.2 says",
        effect="Up to 0.35 for the S&P 500 and 0.13 for IBM",
    ),
    Erratum(
        where="Table 2",
        chapter=12,
        printed=r"$r = 0.0343$",
        right=r"The Black-Scholes column needs $r = 0.0349$; the tree's uses 0.0343",
        effect="Under a cent",
    ),
    Erratum(
        where="Table 1",
        chapter=12,
        printed="Implied vols of 0.99999994, which then feed a Black-Scholes column",
        right="The search found no implied vol, and stopped at its upper end",
        effect="A call quoted at 103.5 is priced at 181.85",
    ),
]
