"""Price each date's options from what was known on it, and keep the score (chapter 20)."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib._random import Seed, fixed_seed
from svlib.contracts import Batch, Price
from svlib.errors import warn
from svlib.estimation.series.dates import as_date
from svlib.estimation.smile.implied_volatility import batch_implied_vol
from svlib.estimation.smile.quote_table import Quotes
from svlib.methods.catalogue import choose_method
from svlib.models.base import Model
from svlib.pricing import price
from svlib.studies import backtest_days as days
from svlib.studies.backtest_days import Day
from svlib.studies.backtest_scores import Backtest, scored_rows
from svlib.studies.sweep import Sweep, collect

Contestant = Callable[[Day], Any]


def backtest(
    closes: pd.Series,
    chain: Any,
    contestants: Mapping[str, Contestant],
    *,
    start: Any = None,
    years: tuple[float, float] | None = None,
    deviations: float | None = 2.0,
    per_expiry: int | None = None,
    today: str = "spot",
    lookback: int = 63,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> Backtest:
    """Walk through the dates of a chain. On each, ask every contestant for that day's prices.

    Parameters
    ----------
    closes : Series
        The underlying's daily closes, by date. They may run past the chain.
    chain : DataFrame, or a list of Quotes
        Quotes of many dates, as from `read_chain`. Each date goes through `smile_quotes`, so call
        that yourself if it needs a rate or other settings.
    contestants : dict of functions, by name
        Those of `contestants()`, or your own. Each is given a `day`, and returns a model, or the
        prices of ``day.option`` in ``day.market``. It also has ``day.date``, ``day.closes`` up to
        that date, and ``day.earlier``, the quotes of earlier dates. It never sees a later price.
    start : date, optional
        The first date to score. Those before it are only there to be learnt from.
    years, deviations, per_expiry
        Which quotes count, as in `Quotes.select`.
    today : {"spot", "close"}
        The last of ``day.closes``: the chain's own spot, or that date's close. The close looks a
        few hours ahead if the quotes were taken during the day.
    lookback : int
        The most dates in ``day.earlier``.
    seed : int or Generator
        For a model that is priced by simulation.
    executor : concurrent.futures.Executor, optional
        Runs the dates side by side, with the same results. For other processes the contestants
        must pickle, which a lambda does not.

    Returns
    -------
    Backtest
        `.scores()`, `.table` and `.failures`. What fails on one date loses nothing else.

    Examples
    --------
    >>> import svlib as sv
    >>> def last_month(day):
    ...     return sv.historical_vol(sv.log_returns(day.closes[-22:])).model
    >>> mine = {"last month": last_month}
    >>> result = backtest(sv.load_prices("sp500"), sv.load_chain("spy_2022"), mine, today="close")
    >>> result
    Backtest(1 contestants, 1 dates, 0 failures)
    >>> round(float(result.scores().loc["last month", "error"]), 2)
    0.04
    """
    closes, by_date = days.by_day("closes", closes), days.split_by_date(chain)
    _check_contestants(contestants)
    at_spot = check.choice("today", today, ("spot", "close")) == "spot"
    lookback = check.count("lookback", lookback, least=0)
    first = min(by_date) if start is None else as_date("start", start)
    if first > max(by_date):
        raise ValueError(f"start is after the chain's last date, {max(by_date):%Y-%m-%d}")

    selection = {"years": years, "deviations": deviations, "per_expiry": per_expiry}
    read = collect(partial(days.chosen_quotes, selection), by_date, executor, "quotes")
    quotes = list(read.results.values())
    jobs = {
        date: (date, quotes[i], tuple(quotes[max(i - lookback, 0) : i]))
        for i, date in enumerate(read.results)
        if date >= first
    }
    contest = _Contest(closes, dict(contestants), at_spot, fixed_seed(seed))
    played = collect(contest.play, jobs, executor, "dates")

    lost = {date: cause for date, cause in read.failures.items() if date >= first} | played.failures
    failures = {(date, name): cause for date, cause in lost.items() for name in contestants}
    tables: list[pd.DataFrame] = []
    for date, outcome in played.results.items():
        tables += outcome.results.values()
        failures |= {(date, name): cause for name, cause in outcome.failures.items()}
    failures = dict(sorted(failures.items(), key=lambda failure: failure[0][0]))
    if failures:
        (date, name), cause = next(iter(failures.items()))
        example = f"The first is {name!r} on {date:%Y-%m-%d}: {cause}"
        if not tables:
            raise ValueError(f"no contestant priced any date. {example}")
        entries = len(failures) + len(tables)
        warn(f"{len(failures)} of {entries} entries failed and are listed in .failures. {example}")
    return Backtest(pd.concat(tables, ignore_index=True), tuple(contestants), failures)


def _check_contestants(contestants: Any) -> None:
    if not isinstance(contestants, Mapping) or not contestants:
        raise TypeError("contestants must be a dict of functions by name, as from contestants()")
    for name, contestant in contestants.items():
        if not callable(contestant):
            raise TypeError(
                f"contestants[{name!r}] must be a function of the day, such as lambda day: model; "
                f"got {type(contestant).__name__}"
            )


@dataclass(frozen=True, eq=False)
class _Contest:
    closes: pd.Series
    contestants: dict[str, Contestant]
    at_spot: bool
    seed: int

    def play(self, job: tuple[pd.Timestamp, Quotes, tuple[Quotes, ...]]) -> Sweep[pd.DataFrame]:
        """Each contestant's rows for one date, or why it has none."""
        date, quotes, earlier = job
        known = days.closes_known(self.closes, date, quotes.spot if self.at_spot else None)
        outcome: Sweep[pd.DataFrame] = Sweep({}, {})
        for name, contestant in self.contestants.items():
            day = Day(date, known.copy(), earlier, quotes.option, quotes.market)
            try:
                outcome.results[name] = scored_rows(name, date, quotes, *self._ask(contestant, day))
            except Exception as error:
                outcome.failures[name] = f"{type(error).__name__}: {error}"
        return outcome

    def _ask(self, contestant: Contestant, day: Day) -> tuple[Floats, Floats]:
        """Its prices, and their implied vols."""
        answer, batch = contestant(day), Batch.of(day.option, day.market)
        if isinstance(answer, Model):
            method: Any = choose_method(answer, batch, None)
            method = replace(method, seed=self.seed) if hasattr(method, "seed") else method
            answer = price(answer, day.option, day.market, method)
        prices = check.numbers("prices", answer.value if isinstance(answer, Price) else answer)
        if (prices := np.atleast_1d(prices)).shape != (len(batch),):
            raise ValueError(f"expected a model or {len(batch)} prices; got shape {prices.shape}")
        least, most = batch.bounds()
        if np.any(prices >= most):
            raise ValueError("a price is above its no-arbitrage bound, so it implies no vol")
        # A price at or under its lower bound counts as a vol of 0.
        return prices, np.where(prices > least, np.nan_to_num(batch_implied_vol(batch, prices)), 0)
