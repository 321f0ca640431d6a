"""Section I of the lecture notes: smiles, smirks and their densities (chapter 02).

The notes' figures are sketches without numbers, so each is checked as the statement it makes. The
equity statements use the bundled S&P 500 chain.
"""

from functools import cache, partial

import numpy as np
from scipy.stats import lognorm

from svlib._checks import Floats
from svlib.data.bundled import load_chain
from svlib.data.cleaning import CleanChain, clean_chain
from svlib.estimation.smile.quotes import Quotes, smile_quotes
from svlib.estimation.smile.svi_fit import fit_svi
from svlib.replication.claims import Claim

_DECEMBER = "2026-12-18"


@cache
def _chain() -> CleanChain:
    return clean_chain(load_chain())


@cache
def _quotes() -> Quotes:
    return smile_quotes(_chain())


def _lognormal(strike: Floats, forward: float, deviation: float) -> Floats:
    return lognorm.pdf(strike, deviation, scale=forward * np.exp(-(deviation**2) / 2))


def _skews() -> Floats:
    """Each expiry's slope of implied vol in ln(K / F), within a standard deviation of the money."""
    near = _quotes().select(deviations=1).table.groupby("expiry")
    return np.array([np.polyfit(rows["log_moneyness"], rows["vol"], 1)[0] for _, rows in near])


def _skew_fades() -> bool:
    years = _quotes().table["years"].unique()
    bands = np.split(np.abs(_skews()), np.searchsorted(years, [1 / 12, 1 / 4, 1]))
    return bool((np.diff([band.mean() for band in bands]) < 0).all())


def _equity_tails_lean_left() -> bool:
    smile = fit_svi(_quotes().select(expiries=_DECEMBER))
    strike = smile.forward * np.exp(np.array([-3, 2]) * smile.deviation)
    left, right = smile.density(strike) / _lognormal(strike, smile.forward, smile.deviation)
    return bool(left > 1 > right)


_statement = partial(Claim, chapter=2, printed=True)

CLAIMS = [
    _statement(
        where="Figures 6-1, 6-2",
        what="A currency smile rises on both sides, and its density has two heavy tails",
        cause="The book has no currency quotes.",
    ),
    _statement(
        where="Figure 6-3",
        what="Equity implied vol falls as the strike rises",
        compute=lambda: bool((_skews() < 0).all()),
        reason="A statement, checked near the money at all 49 expiries.",
    ),
    _statement(
        where="Figure 6-4",
        what="The equity density has a heavier left tail and a lighter right one",
        compute=_equity_tails_lean_left,
        reason="A statement, checked three deviations below the forward and two above it.",
    ),
    _statement(
        where="Section I",
        what="The smile is most pronounced at short maturities",
        compute=_skew_fades,
        reason="A statement: the mean skew falls past one month, three months and a year.",
    ),
]
