"""Variance swaps and forward variance, from a model or from quotes (chapter 19)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.contracts import Curve
from svlib.errors import NumericalError, warn
from svlib.estimation.smile.quote_table import Quotes
from svlib.estimation.variance_swaps.of_models import expected_variance
from svlib.estimation.variance_swaps.strip import Strip, strip
from svlib.models.base import Model

_DOUBTFUL = 0.02  # of the swap's vol: a guess or a repair that moves it further draws a warning
_FEWEST_STRIKES = 5
_LONGEST = 25.0  # years, beyond which an expiry was probably given in days


def variance_swap(source: Model | Quotes, expiry: Any, wings: str = "flat") -> Any:
    """The fair strike of a variance swap: the variance a year expected from today to `expiry`.

    Its square root is a volatility, and from index quotes at 30 / 365 it is close to the VIX.

    Parameters
    ----------
    source : Model or Quotes
        A model gives its expected quadratic variation, jumps included, to 1e-4 of it or better. A
        model of your own gives it by a method ``average_variance(expiry)``. One with no formula is
        refused. The result of `smile_quotes`, with all its strikes, gives the value of the log
        contract. That is the same thing if the price never jumps, and less if it jumps down.
    expiry : float or array_like
        Years. Between quoted expiries the total variance is linear in time.
    wings : {"flat", "sloped", "none"}
        For quotes: beyond the last strikes, the implied vol stays level (Carr and Wu, 2009), or
        its square keeps its slope in the log of the strike, or those options are left out, as they
        are from the VIX.

    Notes
    -----
    No quote tells what lies beyond the last strikes. "none" is a lower bound, and there is no
    upper one. "flat" guesses no slope, and is too low where the smile goes on rising. The gap from
    "none" to "sloped" is the scale of the doubt, and there is a warning if it is over 2% of the
    volatility: 0.4 points at 20%.

    Examples
    --------
    >>> import svlib as sv
    >>> round(variance_swap(sv.Heston(0.02232, 3.445, 0.05475, 1.423, -0.7141), 1.0), 7)
    0.0456367
    >>> round(100 * variance_swap(sv.smile_quotes(sv.load_chain()), 30 / 365) ** 0.5)
    16
    """
    wings = check.choice("wings", wings, Strip._fields)
    expiry = check.numbers("expiry", expiry, check.POSITIVE)
    if not isinstance(source, Model | Quotes):
        raise TypeError(
            f"source must be a model, or the result of smile_quotes(chain); got {source!r:.60}"
        )
    if np.ndim(getattr(source, "current_vol", 0.0)):
        raise ValueError("variance_swap takes a model with one vol; got an array of them")
    if not expiry.size:
        return np.empty(expiry.shape)
    if isinstance(source, Quotes):
        variance = _from_quotes(source, expiry.ravel(), wings)
    else:
        if expiry.max() >= _LONGEST:
            warn(f"expiry = {expiry.max():g} is in years. For so many days, divide by 365")
        with np.errstate(over="ignore", invalid="ignore"):
            variance = expected_variance(source, expiry.ravel())
        if not np.isfinite(variance).all():
            raise NumericalError(f"the expected variance of {source!r:.80} overflows")
    return np.array(variance).reshape(expiry.shape) if expiry.ndim else float(variance[0])


def forward_variance(source: Model | Quotes, expiries: Any = None, wings: str = "flat") -> Curve:
    """The step function whose average to each expiry is that expiry's `variance_swap`.

    Parameters
    ----------
    source : Model or Quotes
    expiries : array_like, optional
        Ascending years at which the steps end. By default, the expiries of the quotes.
    wings : {"flat", "sloped", "none"}
        As in `variance_swap`. A step is a difference of two swaps, which magnifies their errors.
        Where some expiries have fewer far strikes than their neighbours, "sloped" is smoother.

    Notes
    -----
    Total variance cannot fall as the expiry grows. Where the quotes say that it does, those
    expiries are merged into one at their mean, so every step is positive. There is a warning if
    that moves a swap's volatility by over 2% of it.

    Examples
    --------
    >>> import svlib as sv
    >>> curve = forward_variance(sv.smile_quotes(sv.load_chain()), [0.25, 0.5])
    >>> (curve.values**0.5).round(2)
    array([0.19, 0.23])
    """
    if expiries is None:
        if not isinstance(source, Quotes):
            raise TypeError("forward_variance needs expiries, unless source is smile_quotes(chain)")
        expiries = list(_smiles(source))
    times = check.dates("expiries", expiries)
    totals = times * variance_swap(source, times, wings)
    if isinstance(source, Model):
        return Curve.from_averages(times, totals / times)
    rising = isotonic_regression(totals).x
    merged = pd.Series(times).groupby(rising).mean()
    curve = Curve.from_averages(merged, merged.index / merged)
    moved = np.abs(np.sqrt(curve.integral(times) / totals) - 1)
    if moved.max() > _DOUBTFUL:
        warn(
            f"the quotes' total variance falls with the expiry near {times[moved.argmax()]:.3g} "
            f"years. Merging those expiries moved a swap's vol by {moved.max():.1%} of it"
        )
    return curve


def _smiles(quotes: Quotes) -> dict[Any, pd.Series]:
    """Vols by log-moneyness, for each expiry that has enough strikes around its forward."""
    vols = quotes.table.groupby(["years", "log_moneyness"])["vol"].mean()
    smiles = {years: smile.droplevel(0) for years, smile in vols.groupby(level=0)}
    usable = {
        years: smile
        for years, smile in smiles.items()
        if len(smile) >= _FEWEST_STRIKES and smile.index[0] < 0 < smile.index[-1]
    }
    if not usable:
        raise ValueError(
            f"a variance swap needs an expiry with {_FEWEST_STRIKES} strikes or more, on both "
            f"sides of the forward; none of these {len(smiles)} expiries has them"
        )
    return usable


def _from_quotes(quotes: Quotes, expiries: Floats, wings: str) -> Floats:
    smiles = _smiles(quotes)
    years = np.array(list(smiles))
    if not Range(years[0] * (1 - 1e-9), years[-1] * (1 + 1e-9)).holds(expiries).all():
        raise ValueError(
            f"expiry must be from {years[0]:.6g} to {years[-1]:.6g} years, where the quotes have "
            f"{_FEWEST_STRIKES} strikes or more around the forward; got {expiries.min():g}"
            + f" to {expiries.max():g}"
            * (expiries.size > 1)
        )
    strips = [strip(vols.index.to_numpy(), vols.to_numpy() ** 2 * t) for t, vols in smiles.items()]
    columns = zip(Strip._fields, np.transpose(strips), strict=True)
    totals = {name: np.interp(expiries, years, column) for name, column in columns}
    least, likely = np.sqrt(totals["none"] / expiries), np.sqrt(totals["sloped"] / expiries)
    if (doubt := 1 - least / likely).max() > _DOUBTFUL:
        i = doubt.argmax()
        warn(
            f"the strikes stop short at {(doubt > _DOUBTFUL).sum()} of {doubt.size} expiries. At "
            f"{expiries[i]:.3g} years the quotes alone give a vol of {least[i]:.2%}, and with "
            f'wings="sloped" {likely[i]:.2%}'
        )
    return totals[wings] / expiries
