"""Fit a smile to each expiry, to make a surface (chapters 02 and 22)."""

from typing import Any

import numpy as np

from svlib._progress import track
from svlib.errors import warn
from svlib.estimation.smile.quote_table import Quotes
from svlib.estimation.smile.quotes import as_quotes
from svlib.estimation.smile.spline_fit import fit_splines
from svlib.estimation.smile.surface import SplineSurface, Surface
from svlib.estimation.smile.svi_fit import LEAST_QUOTES, fit_above

_FEWEST_INSIDE = 0.9


def fit_surface(quotes: Any, *, arbitrage_free: bool = True, smile: str = "svi") -> Surface:
    """Fit a smile to each expiry, and join them in time.

    Parameters
    ----------
    quotes : Quotes, DataFrame or CleanChain
        A chain goes through `smile_quotes` first. SVI leaves out an expiry with under five quotes,
        with a warning.
    arbitrage_free : bool
        Keep each density positive, and each smile's total variance above that of the one before.
        It warns if that overrides the quotes, as in `fit_svi`, or if arbitrage remains.
        `Surface.arbitrage` checks either kind of fit.
    smile : {"svi", "spline"}
        Five parameters an expiry, as in `fit_svi`; or smooth curves that pass between bid and ask
        wherever they can. That surface lists the quotes it could not meet in `missed`, gives the
        share that it met as `inside`, and warns if this is under 90%.

    Examples
    --------
    >>> import svlib as sv
    >>> surface = fit_surface(sv.smile_quotes(sv.load_chain()).select(expiries=[0.5, 1.0]))
    >>> surface.vol([6000, 7500, 9000], expiry=0.75).round(2)
    array([0.26, 0.17, 0.13])
    >>> fit_surface(sv.load_chain(), smile="spline").inside > 0.99
    True
    """
    if smile not in ("svi", "spline"):
        raise ValueError(f'smile must be "svi" or "spline"; got {smile!r}')
    surface = (_of_svi if smile == "svi" else _of_splines)(as_quotes(quotes), arbitrage_free)
    if (
        arbitrage_free
        and (found := surface.arbitrage()[["butterfly", "calendar"]].any(axis=1)).any()
    ):
        warn(f"arbitrage remains at {found.sum()} expiries: see .arbitrage()")
    return surface


def _of_svi(quotes: Quotes, arbitrage_free: bool) -> Surface:
    groups = sorted(quotes.table.groupby("expiry").indices.items())
    slices = {expiry: quotes[rows] for expiry, rows in groups if rows.size >= LEAST_QUOTES}
    if not slices:
        raise ValueError(f"quotes has no expiry with at least {LEAST_QUOTES} strikes: {quotes!r}")
    if thin := len(groups) - len(slices):
        warn(f"{thin} of {len(groups)} expiries have under {LEAST_QUOTES} quotes, and are left out")
    smiles, smile = {}, None
    for expiry, part in track(slices.items(), len(slices), "smiles"):
        smiles[expiry] = smile = fit_above(part, smile if arbitrage_free else None, arbitrage_free)
    discounts = tuple(float(part.table["discount"].iloc[0]) for part in slices.values())
    return Surface(dict(smiles), discounts, quotes.spot)


def _of_splines(quotes: Quotes, arbitrage_free: bool) -> Surface:
    if not len(table := quotes.table):
        raise ValueError("there are no quotes to fit: the selection is empty")
    smiles, vol = fit_splines(table, arbitrage_free)
    miss = vol - np.clip(vol, table["bid_vol"], table["ask_vol"])
    missed = table.assign(fitted_vol=vol, miss=miss)[miss != 0]
    if (inside := 1 - len(missed) / len(table)) < _FEWEST_INSIDE:
        warn(
            f"the surface misses {len(missed)} of {len(table)} spreads, by up to "
            f"{np.abs(miss).max():.2g} in vol: see .missed. Quotes may be stale, or have no spread"
        )
    discounts = tuple(table.groupby("expiry")["discount"].first())
    return SplineSurface(dict(smiles), discounts, quotes.spot, missed, inside)
