"""The Hurst parameter that option quotes imply (chapters 14 and 21)."""

from collections.abc import Mapping
from typing import Any

from svlib._random import Seed
from svlib.contracts import Market, Option
from svlib.errors import warn
from svlib.estimation.hurst.error_profile import ImpliedHurst
from svlib.estimation.hurst.search import Search
from svlib.methods.base import Method
from svlib.models.base import Model


def implied_hurst(
    model: Model,
    price: Any,
    option: Option,
    market: Market,
    closes: Any = None,
    *,
    procedure: str = "dynamic",
    hursts: Any = None,
    fit: Any = (),
    scale: Any = 1.0,
    method: Method | None = None,
    filtering: Mapping[str, Any] | None = None,
    seed: Seed = None,
) -> ImpliedHurst:
    """Price the quotes at each H on a grid, and find the H of least mean squared error.

    Every H uses the same random numbers. The best is then priced again with four other seeds, to
    measure the sampling noise that goes into the interval.

    Parameters
    ----------
    model : FractionalOUVol, RoughBergomi or RoughHeston
        Its own `hurst`, and its values of those in `fit`, are only where the search starts.
    price, option, market
        The mid quotes, their contracts and their market.
    closes : array_like or Series, optional
        For a `FractionalOUVol`: past prices, filtered afresh at each H. Without them prices start
        from the model's `y0`.
    procedure : {"dynamic", "published"}
        "dynamic" lets the volatility move on from its history, and needs several expiries.
        "published" is that of Chronopoulou and Viens (2012). Its filter restarts each day and its
        tree sees only the level of today's volatility, so it seldom identifies H.
    hursts : array_like, optional
        By default in steps of 0.01 up to 0.95: from 0.50 as published, from 0.05 without a skew and
        from 0.02 with one. With a skew and `fit`, the steps are that fine only where it matters.
    fit : str or sequence of str
        The parameters to calibrate at each H. Not with `closes`. The `variance` of a `RoughBergomi`
        becomes a `Curve` with a value for each expiry, unless it is a `Curve` already.
    scale : float or array_like
        Errors are divided by it. Vegas give errors in implied volatility.
    method : Method, optional
        By default `Fourier` for `RoughHeston`, else ``MonteCarlo(paths=8192, steps=32)``, or as
        published 1,000 quadrinomial trees of 100 steps. Its own seed is not used.
    filtering : dict, optional
        Keywords for `particle_filter`, such as ``{"drift": 0.05, "particles": 500}``. The
        published procedure defaults to the exponential kernel and 600 sub-steps.
    seed : int or Generator, optional

    Returns
    -------
    ImpliedHurst
        `hurst`, the curve of `errors`, an approximate 95% `interval`, `identified`, and the
        parameters that were taken as `known`.

    Warns
    -----
    SvlibWarning
        If the quotes do not identify H.

    Notes
    -----
    The interval takes every parameter that is not in `fit` as known. If one of those is wrong, it
    can be narrow and wrong. With `fit`, it allows for every fitted number, for the method's bias
    and, given four expiries or more, for errors that the quotes of one expiry share. It is an
    interval within this model: another model may imply another H from the same quotes.

    Examples
    --------
    >>> import svlib as sv
    >>> model, market = sv.FractionalOUVol(1.0, -1.6, 1.0, hurst=0.7, y0=-1.6), sv.Market(100)
    >>> calls = sv.Option([[90], [100], [110]], [0.1, 0.3, 1.0])
    >>> quotes = sv.price(model, calls, market).value
    >>> implied_hurst(model, quotes, calls, market, hursts=[0.3, 0.5, 0.7, 0.9], seed=1).hurst
    0.7
    """
    search = Search.of(procedure, hursts, fit, method, filtering, seed, closes is not None)
    result = search.run(model, price, option, market, closes, scale)
    if not result.identified:
        warn(result.verdict)
    return result
