"""Sell an option, trade against it along each path, and count what is left (chapter 23)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib._progress import track
from svlib.contracts import Batch, Market, Option
from svlib.errors import warn
from svlib.methods.base import Method
from svlib.models.base import Model
from svlib.studies.hedge_paths import History
from svlib.studies.hedge_strategies import Hedger, Rule
from svlib.studies.revaluation import MOST_DOUBT


@dataclass(frozen=True, eq=False, repr=False)
class Hedge:
    """What `hedge` returns. Each array has a row for each path, unless there was one flat path.

    Attributes
    ----------
    profit
        What is left at expiry, after the payoff and the costs.
    premium
        What the option was sold for.
    costs
        The costs of trading, with interest to the expiry.
    times
        The dates of the trades in years, the last of them the expiry.
    shares
        The units of the underlying held after each trade but the last.
    running
        The profit at each of `times`, were the option bought back at its value then.
    """

    profit: Any
    premium: Any
    costs: Any
    times: Floats
    shares: Floats
    running: Floats

    def __repr__(self) -> str:
        return (
            f"<Hedge: {np.size(self.profit):,} paths, {self.times.size - 1} trades; "
            f"profit has mean {np.mean(self.profit):.4g} and sd {np.std(self.profit):.4g}>"
        )


def hedge(
    model: Model,
    option: Option,
    paths: Any,
    strategy: str | Callable[..., Any] = "delta",
    *,
    vol: Any = None,
    rate: float = 0.0,
    dividend: float = 0.0,
    every: int = 1,
    cost: float = 0.0,
    second: Option | None = None,
    world: Model | None = None,
    premium: Any = None,
    times: Any = None,
    method: Method | None = None,
) -> Hedge:
    """Sell one European option, and hedge it to expiry along each path.

    Parameters
    ----------
    model : Model
        What the hedger believes.
    option : Option
        One call or put. Its expiry must be one of the paths' times.
    paths : result of `simulate`, Series of closes, or array_like
        Dates count as calendar days / 365. An array has a row for each path, and needs `times`.
    strategy : {"delta", "minimum_variance", "vega"} or callable
        The model's delta; that delta with an allowance for the move in volatility that comes with
        a move in price; or enough of `second` to cancel vega, and shares for the delta that is
        left. Your own ``strategy(spot, years_left, vol)`` returns the shares for each path.
    vol : array_like, Series or "implied", optional
        What the hedger takes the current volatility to be: ``paths.vol`` if it can be seen, or a
        filter's ``run.vol``. A model of random volatility needs it, and is started afresh from it
        on each date. "implied" gives `BlackScholes` the implied vol of the `world`'s price.
    rate, dividend : float
        Cash earns the rate, and dividends are reinvested until the next trade.
    every : int
        Trade on every so many of the paths' times.
    cost : float
        The share of each trade's value that is lost, on the first and the last trades too.
    second : Option, optional
        For "vega": one European option with a later expiry.
    world : Model, optional
        The model that gives options their market prices, from the simulation's own volatility.
        By default they trade at the hedger's prices, which flatters a wrong vega hedge.
    premium : float or array_like, optional
        What the option is sold for, if not its market price.
    times : array_like, optional
        In years, from 0.
    method : Method, optional
        How `model` is priced.

    Notes
    -----
    But for Black-Scholes, each date's values come from a spline through a table of prices. Its
    delta is good to 0.005 and usually far better, or a warning says that it is not.

    Examples
    --------
    >>> import svlib as sv
    >>> world = sv.BlackScholes(0.2)
    >>> paths = sv.simulate(world, sv.Market(100), horizon=1.0, paths=2000, seed=1)
    >>> for days in (1, 9):
    ...     print(hedge(world, sv.Option(100, 1.0), paths, every=days).profit.std().round(1))
    0.4
    1.3
    """
    _one_european("option", option)
    history = History.of(paths, times, option.expiry)
    rule = Rule.of(strategy, model)
    if (rule.name == "vega") != (second is not None):
        raise ValueError('strategy="vega" needs a second option, and no other strategy takes one')
    if second is not None and _one_european("second", second).expiry <= option.expiry:
        raise ValueError(f"second must expire after {option.expiry:g}; got {second.expiry:g}")
    rate = check.number("rate", rate, check.RATE)
    dividend = check.number("dividend", dividend, check.RATE)
    cost = check.number("cost", cost, Range(0, 1, percent_above=0.09))
    last = history.times.size - 1
    trades = np.append(np.arange(0, last, check.count("every", every)), last)
    count = len(history.price)
    check.memory(f"a hedge of {count:,} paths", 2 * count * trades.size, "Hedge them in parts")
    hedger = Hedger.of(model, vol, world, paths, history, method)

    shares, running = np.zeros((count, trades.size)), np.zeros((count, trades.size))
    cash, spent, held, units = np.zeros((4, count))
    for n, i in track(enumerate(trades), trades.size, "hedge"):
        now, spot = history.times[i], history.price[:, i]
        market = Market(spot, rate, dividend)
        if i < last:
            value, shares[:, n], quote, wanted = hedger.decide(rule, option, second, market, i)
        else:
            value, wanted = Batch.of(option, market).payoff, 0 * units
            quote = hedger.quote(second, market, i) if second else 0.0
        if n == 0:
            cash += _premium(premium, value)
            received = cash.copy()
        else:
            dt = now - history.times[trades[n - 1]]
            cash, spent = (amount * math.exp(rate * dt) for amount in (cash, spent))
            held = held * math.exp(dividend * dt)
        fee = cost * (np.abs(shares[:, n] - held) * spot + np.abs((wanted - units) * quote))
        cash -= (shares[:, n] - held) * spot + (wanted - units) * quote + fee
        held, units, spent = shares[:, n], wanted, spent + fee
        running[:, n] = cash + held * spot + units * quote - value
    if hedger.doubt > MOST_DOUBT:
        warn(
            f"the hedge's deltas may be out by {hedger.doubt / 4:.2g}: the model's prices are too "
            "rough to interpolate. Pass a more accurate method"
        )
    profit, received, spent, shares, running = map(
        history.restore, (running[:, -1].copy(), received, spent, shares[:, :-1], running)
    )
    return Hedge(profit, received, spent, history.times[trades], shares, running)


def _one_european(name: str, option: Option) -> Option:
    check.instance(name, option, Option)
    batch = Batch.of(option, Market(1.0))
    batch.require_plain("hedge")
    if batch.shape:
        raise ValueError(f"{name} must be one option; got an array of shape {batch.shape}")
    return option


def _premium(premium: Any, value: Floats) -> Floats:
    if premium is None:
        return value
    premium = check.numbers("premium", premium, check.NON_NEGATIVE)
    if premium.shape not in ((), value.shape):
        raise ValueError(f"premium must be one number, or {value.size}; got shape {premium.shape}")
    return premium
