"""The Hurst parameter that option quotes imply, date by date (chapter 14)."""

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
from svlib.methods.base import Method
from svlib.models.fractional import FractionalOUVol
from svlib.studies.chains import unpack_chain
from svlib.studies.sweep import Sweep, run_sweep

_STALE = pd.Timedelta(days=7)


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
