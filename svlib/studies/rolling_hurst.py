"""The Hurst parameter that option quotes imply, date by date (chapters 14 and 21)."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._random import Seed
from svlib.errors import warn
from svlib.estimation.hurst.error_profile import ImpliedHurst
from svlib.estimation.hurst.search import Search
from svlib.estimation.smile.quote_table import Quotes
from svlib.estimation.smile.quotes import as_quotes
from svlib.methods.base import Method
from svlib.models.base import Model
from svlib.studies.chains import unpack_chain
from svlib.studies.sweep import Sweep, run_sweep

_STALE = pd.Timedelta(days=7)
_SELECT = ("expiries", "years", "strikes", "deviations", "per_expiry")
_EXPIRIES = (1 / 52, 1 / 26, 1 / 12, 1 / 6, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)
_THINNED = {"years": (3.5 / 365, 2.5), "deviations": 2.0, "per_expiry": 12}


@dataclass(frozen=True, repr=False)
class RollingHurst(Sweep[ImpliedHurst]):
    """An `ImpliedHurst` for each date in `results`, and the cause for each date in `failures`."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each date that finished."""
        rows = [(r.hurst, *r.interval, r.rmse, r.identified) for r in self.results.values()]
        dates = pd.DatetimeIndex(list(self.results), name="date")
        return pd.DataFrame(rows, dates, ["hurst", "low", "high", "rmse", "identified"])


def rolling_implied_hurst(
    model: Model | Mapping[Any, Model],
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
    select: Mapping[str, Any] | None = None,
) -> RollingHurst:
    """`implied_hurst` on each of a sequence of dated chains, with the same seed for all.

    Parameters
    ----------
    model : FractionalOUVol, RoughBergomi or RoughHeston, or a dict of one for each date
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
    select : dict, optional
        Keywords for `Quotes.select`, to thin each date's chain. Errors are then in implied
        volatility, as they always are for a model with a skew. For such a model a raw chain is
        by default thinned to ten expiries from a week to two years, with twelve strikes each
        within two standard deviations. A tuple is used as it is.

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
        models = dict.fromkeys(chains, model)
    for each in models.values():
        search.check_model(each, closes is not None)
    if select is not None:
        check.instance("select", select, Mapping)
        select = {check.choice("select", key, _SELECT): value for key, value in select.items()}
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
    sweep = run_sweep(partial(_one_date, search, window, select), jobs, executor, "dates")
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


def _one_date(
    search: Search, window: int, select: dict[str, Any] | None, job: tuple[Any, ...]
) -> ImpliedHurst:
    model, chain, closes, date = job
    if closes is not None and len(closes) <= window:
        raise ValueError(f"window = {window} needs {window + 1} closes; got {len(closes)} by then")
    if closes is not None and date - closes.index[-1] > _STALE:
        raise ValueError(f"the last close by then is of {closes.index[-1]:%Y-%m-%d}")
    if not isinstance(chain, tuple | list) and (select is not None or search.has_skew(model)):
        quotes = _selected(chain, select)
        chain = quotes.mid, quotes.option, quotes.market, quotes.table["vega"].to_numpy()
    price, option, market, *scale = unpack_chain(chain, extras=1)
    return search.run(model, price, option, market, closes, *scale)


def _selected(chain: Any, select: dict[str, Any] | None) -> Quotes:
    quotes = as_quotes(chain)
    if select is None and not isinstance(chain, Quotes):
        longest = quotes.table["years"].max()
        select = _THINNED | {"expiries": [min(years, longest) for years in _EXPIRIES]}
    return quotes.select(**select or {})
