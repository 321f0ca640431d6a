"""Section I of the lecture notes: smiles, smirks and their densities (chapter 02).

The notes' figures are sketches without numbers, so each is checked as the statement it makes. The
equity statements use the bundled S&P 500 chain. There are no currency quotes, so a mixture of two
volatilities, one of the causes that the notes propose, stands in for them.
"""

from functools import cache, partial

import numpy as np
from scipy.stats import lognorm

from svlib._checks import Floats
from svlib.contracts import Market, Option
from svlib.data.bundled import load_chain
from svlib.data.cleaning import CleanChain, clean_chain
from svlib.estimation.smile.forwards import fit_forwards
from svlib.estimation.smile.implied_volatility import implied_vol
from svlib.estimation.smile.quotes import Quotes, smile_quotes
from svlib.estimation.smile.svi_fit import fit_svi
from svlib.models.static import VolDistribution
from svlib.pricing import price
from svlib.replication.claims import Claim

_MIXTURE = VolDistribution([0.06, 0.14], [0.7, 0.3])
_MIXTURE_EXPIRY = 0.25
_DECEMBER = "2026-12-18"


@cache
def _chain() -> CleanChain:
    return clean_chain(load_chain())


@cache
def _quotes() -> Quotes:
    return smile_quotes(_chain())


def _lognormal(strike: Floats, forward: float, deviation: float) -> Floats:
    return lognorm.pdf(strike, deviation, scale=forward * np.exp(-(deviation**2) / 2))


def _mixture_smiles() -> bool:
    option = Option(np.exp(np.linspace(-0.12, 0.12, 13)), _MIXTURE_EXPIRY)
    steps = np.diff(implied_vol(price(_MIXTURE, option, Market(1)), option, Market(1)))
    return bool((steps[:6] < 0).all() and (steps[6:] > 0).all())


def _mixture_has_two_heavy_tails() -> bool:
    root = np.sqrt(_MIXTURE_EXPIRY)
    strike = np.exp(np.array([-3, 3]) * _MIXTURE.rms * root)
    mixed = _MIXTURE.weights @ [_lognormal(strike, 1, vol * root) for vol in _MIXTURE.values]
    return bool((mixed > _lognormal(strike, 1, _MIXTURE.rms * root)).all())


def _calls_and_puts_agree() -> bool:
    """Two options share an implied vol within their spreads exactly when they meet parity."""
    forwards = fit_forwards(_chain())
    return bool(forwards["outliers"].sum() < 0.05 * forwards["pairs"].sum())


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
        where="Figure 6-1",
        what="A currency smile rises on both sides (drawn from a two-vol mixture, not quotes)",
        compute=_mixture_smiles,
        reason="A statement, checked at 13 strikes.",
    ),
    _statement(
        where="Figure 6-2",
        what="Such a smile means two heavy tails (the same mixture)",
        compute=_mixture_has_two_heavy_tails,
        reason="A statement, checked three standard deviations out on each side.",
    ),
    _statement(
        where="Section I",
        what="Calls and puts imply the same vol",
        compute=_calls_and_puts_agree,
        reason="A statement: at least 95% of clean pairs agree within their spreads.",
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
