"""The Hurst parameter that option quotes imply, on one date or on many (chapter 14)."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._random import Seed
from svlib.contracts import Market, Option
from svlib.errors import warn
from svlib.estimation.hurst_profile import ImpliedHurst, RollingHurst
from svlib.estimation.hurst_search import Search
from svlib.estimation.market_prices import unpack_chain
from svlib.estimation.sweep import run_sweep
from svlib.methods.base import Method
from svlib.models.fractional import FractionalOUVol

_STALE = pd.Timedelta(days=7)


def implied_hurst(
    model: FractionalOUVol,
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
    model : FractionalOUVol
        Its own `hurst` is ignored.
    price, option, market
        The mid quotes, their contracts and their market.
    closes : array_like or Series, optional
        Past prices, filtered afresh at each H. Without them prices start from the model's `y0`.
    procedure : {"dynamic", "published"}
        "dynamic" lets the volatility move on from its history, and needs several expiries.
        "published" is that of Chronopoulou and Viens (2012). Its filter restarts each day and its
        tree sees only the level of today's volatility, so it seldom identifies H.
    hursts : array_like, optional
        By default 0.05 to 0.95, or 0.50 to 0.95 as published, in steps of 0.01.
    fit : str or sequence of str
        Any of "y0", "nu", "beta" and "alpha", to calibrate at each H. Not with `closes`.
    scale : float or array_like
        Errors are divided by it. Vegas give errors in implied volatility.
    method : Method, optional
        By default ``MonteCarlo(paths=8192, steps=32)``, or as published 1,000 quadrinomial trees
        of 100 steps. Its own seed is not used.
    filtering : dict, optional
        Keywords for `particle_filter`, such as ``{"drift": 0.05, "particles": 500}``. The
        published procedure defaults to the exponential kernel and 600 sub-steps.
    seed : int or Generator, optional

    Returns
    -------
    ImpliedHurst
        `hurst`, the curve of `errors`, an approximate 95% `interval`, and `identified`.

    Warns
    -----
    SvlibWarning
        If the quotes do not identify H.

    Notes
    -----
    The interval takes every parameter that is not in `fit` as known, and the quotes' errors as
    independent. With a wrong beta it can be narrow and wrong.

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


def rolling_implied_hurst(
    model: FractionalOUVol | Mapping[Any, FractionalOUVol],
    chains: Any,
    closes: pd.Series | None = None,
    *,
    window: int = 21,
    procedure: str = "dynamic",
    hursts: Any = None,
    fit: Any = (),
    method: Method | None = None,
    filtering: Mapping[str, Any] | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
) -> RollingHurst:
    """`implied_hurst` on each of a sequence of dated chains, with the same seed for all.

    Parameters
    ----------
    model : FractionalOUVol, or a dict of one for each date
    chains : dict or DataFrame
        For each date: the result of `smile_quotes`, a chain to pass to it, or a tuple
        ``(price, option, market)``, with `scale` as an optional fourth entry. A DataFrame is a
        chain, and is split by its `date` column.
    closes : Series, optional
        Dated closes. Each date filters the last `window` returns up to and including its own.
    window : int
    procedure, hursts, fit, method, filtering, seed
        As for `implied_hurst`.
    executor : concurrent.futures.Executor, optional
        Runs the dates, on threads, processes or a cluster. The results do not depend on it.

    Returns
    -------
    RollingHurst
        `table`, and `results` and `failures` by date. A date that fails draws a warning, and does
        not lose the others.

    Examples
    --------
    >>> import svlib as sv
    >>> model, market = sv.FractionalOUVol(1.0, -1.6, 1.0, hurst=0.7, y0=-1.6), sv.Market(100)
    >>> calls = sv.Option([[90], [100], [110]], [0.1, 0.3, 1.0])
    >>> chains = {"2024-01-05": (sv.price(model, calls, market), calls, market)}
    >>> rolled = rolling_implied_hurst(model, chains, hursts=[0.6, 0.7, 0.8], seed=1)
    >>> rolled.table["hurst"].tolist()
    [0.7]
    """
    search = Search.of(procedure, hursts, fit, method, filtering, seed, closes is not None)
    window = check.count("window", window, least=2)
    if isinstance(chains, pd.DataFrame) and "date" in chains:
        chains = dict(iter(chains.groupby("date", dropna=False)))
    chains = _by_date("chains", chains)
    if isinstance(model, Mapping):
        models = _by_date("model", model)
    else:
        check.instance("model", model, FractionalOUVol)
        models = dict.fromkeys(chains, model)
    if missing := sorted(chains.keys() - models.keys()):
        raise ValueError(f"model has no entry for {missing[0]:%Y-%m-%d}")
    jobs = {
        date: (
            models[date],
            chain,
            None if closes is None else _history(closes, date, window),
            date,
        )
        for date, chain in chains.items()
    }
    sweep = run_sweep(partial(_one_date, search, window), jobs, executor, "dates")
    if doubtful := sum(not result.identified for result in sweep.results.values()):
        warn(
            f"on {doubtful} of {len(sweep.results)} dates the quotes do not identify H: see .table"
        )
    return RollingHurst(sweep.results, sweep.failures)


def _by_date(name: str, items: Any) -> dict[Any, Any]:
    if not isinstance(items, Mapping) or not items:
        raise TypeError(f"{name} must be a dict with an entry for each date; got {items!r:.60}")
    dated = {}
    for key, item in items.items():
        date = pd.NaT if isinstance(key, int | float | np.number) else pd.to_datetime(key, "coerce")
        if not isinstance(date, pd.Timestamp):
            raise ValueError(f"the keys of {name} must be dates; got {key!r}")
        if (day := date.tz_localize(None).normalize()) in dated:
            raise ValueError(f"{name} has two entries for {day:%Y-%m-%d}")
        dated[day] = item
    return {day: dated[day] for day in sorted(dated)}


def _history(closes: Any, date: pd.Timestamp, window: int) -> pd.Series:
    if not isinstance(closes, pd.Series) or not isinstance(closes.index, pd.DatetimeIndex):
        raise TypeError("closes must be a pandas Series indexed by date, as read_prices returns")
    days = closes.index.tz_localize(None).normalize()
    return closes.set_axis(days)[days <= date].sort_index().iloc[-window - 1 :]


def _one_date(search: Search, window: int, job: tuple[Any, ...]) -> ImpliedHurst:
    model, chain, closes, date = job
    if closes is not None and len(closes) <= window:
        raise ValueError(f"window = {window} needs {window + 1} closes; got {len(closes)} by then")
    if closes is not None and date - closes.index[-1] > _STALE:
        raise ValueError(f"the last close by then is of {closes.index[-1]:%Y-%m-%d}")
    price, option, market, *scale = unpack_chain(chain, extras=1)
    return search.run(model, price, option, market, closes, *scale)
