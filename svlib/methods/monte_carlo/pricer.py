"""Prices by simulation, for every model, and the paths themselves (chapter 06)."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib._random import Seed, check_seed, fixed_seed, stream
from svlib.contracts import Batch, Greeks, Market, Option
from svlib.errors import quietly, warn
from svlib.methods.base import Method
from svlib.methods.monte_carlo.european import European
from svlib.methods.monte_carlo.greeks import sampled_greeks
from svlib.methods.monte_carlo.path_dependent import PathDependent
from svlib.methods.monte_carlo.price_paths import draw_log_prices, in_market, prices_at_marks
from svlib.methods.monte_carlo.runner import (
    FixedRun,
    distinct_dates,
    is_plain,
    required_scheme,
    settled_run,
)
from svlib.methods.monte_carlo.sampling import Estimate
from svlib.methods.monte_carlo.schemes.base import Grid, Scheme
from svlib.methods.monte_carlo.schemes.catalogue import scheme_for
from svlib.methods.monte_carlo.valuation import Valuation
from svlib.models.base import COEFFICIENTS, LOCAL_VOL, Model
from svlib.models.local_vol import LocalVol

_PATH_CHUNK = 256
_MOST_PATHS = 10**11  # hours of work, even at one step a path


@dataclass(frozen=True)
class MonteCarlo(Method):
    """European prices under any model, path-dependent ones included, as means over paths.

    One simulation serves every strike and expiry, and memory does not grow with `paths`.

    Parameters
    ----------
    paths : int
    steps : int, optional
        Each expiry is reached in at least this many steps. By default there are at least 32 and at
        least 64 a year, and more if the variance is very fast or wild. `BlackScholes` and
        `VolDistribution` are exact in one step, and `NGARCH` takes one step a period. Give
        it when calibrating: the default moves with the parameters, and the random numbers with it.
    seed : int or Generator, optional
        An int gives the same prices on every call, on any number of threads.
    conditional : bool
        Simulate only the volatility, and give each path its Black-Scholes value (Hull and White,
        1987; Romano and Touzi, 1997). If False, draw the price too and take the payoff. It makes
        no difference where the price is the only thing that is random.
    controls : bool
        Subtract the regression on quantities whose mean is known: the price itself, and the noise
        that drove the path. A control whose tail is too heavy for the sample is left out.

    Notes
    -----
    With the default steps, `stderr` covers the bias of the steps as well as the sampling error. An
    eighth of the paths are run again in steps twice as long, and all of them if in doubt. A change
    that chance cannot explain joins `stderr`. If it is large the steps are multiplied by up to
    four, and if it is still large there is a warning. With `steps` given, and inside a fit,
    `stderr` is the sampling error alone.
    For a strike that fewer than about 20 paths reach, or jumps as rare as that, `stderr` includes
    what the sample may have missed, so it is never 0 by bad luck.

    Variances, and prices under local volatility, move by Andersen's (2008) quadratic-exponential
    step with a martingale correction. Outside the Heston family the variance is capped at 10,000.

    With `controls`, a call is valued as its put plus the forward contract. A put's payoff is
    bounded, so its standard error holds however heavy the right tail. Where the price is a strict
    local martingale, this is the value that keeps put-call parity, and exceeds the mean payoff.
    Under a local volatility that climbs steeply with the price, much of the price's variance can
    rest on paths rarer than one in `paths`. The forward equation measures that share. Above 5% the
    price is not used as a control, and a payoff that grows with the price draws a warning.

    A barrier is watched continuously: each path is weighted by the chance that a Brownian bridge
    through its steps stays inside. An `NGARCH` has no prices between its periods, and is watched
    once a period. An average has the geometric average as a control. These options, a `PathPayoff`
    and cash dividends need the price itself, so `conditional` makes no difference to them.

    Greeks are differences on common random numbers, and their `stderr` is their sampling error.

    Examples
    --------
    >>> import svlib as sv
    >>> model, method = sv.HullWhite(v0=0.04, xi=1.0, rho=-0.5), MonteCarlo(paths=50_000, seed=1)
    >>> quote = sv.price(model, sv.Option(100, 1.0), sv.Market(100, 0.02), method)
    >>> round(quote.value, 1), quote.stderr < 0.01
    (8.5, True)
    """

    paths: int = 100_000
    steps: int | None = None
    seed: Seed = None
    conditional: bool = True
    controls: bool = True

    reads = COEFFICIENTS | LOCAL_VOL
    barriers = knock_ins = averages = path_payoffs = rate_curves = cash_dividends = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", check.count("paths", self.paths, least=2))
        if self.paths > _MOST_PATHS:
            raise ValueError(f"paths must be at most {_MOST_PATHS:,}; got {self.paths:,}")
        if self.steps is not None:
            object.__setattr__(self, "steps", check.count("steps", self.steps))
        check_seed(self.seed)
        for name in ("conditional", "controls"):
            if not isinstance(switch := getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False; got {switch!r}")

    @classmethod
    def supports(cls, model: Any) -> bool:
        return scheme_for(model) is not None

    @classmethod
    def default(cls) -> Self:
        return cls(seed=0)

    def with_fixed_seed(self) -> Self:
        # A fit needs prices that are smooth in the parameters, so its steps must not adapt.
        steady = super().with_fixed_seed()
        object.__setattr__(steady, "_steady", True)
        return steady

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats]:
        if self.steps or "_steady" in vars(self):
            result = FixedRun.under(self, model, batch).solve(model, batch)
        else:
            run, pilots = settled_run(self, model, batch)
            result = Estimate.gather([(pilot.rows, pilot.finish(run)) for pilot in pilots])
        return result.value, result.stderr

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        fixed = self.with_fixed_seed()
        run = (
            FixedRun.under(fixed, model, batch)
            if self.steps
            else settled_run(fixed, model, batch)[0]
        )
        return sampled_greeks(run, model, batch)

    def dates_of(self, batch: Batch) -> Floats:
        """The times at which a path must be seen."""
        return distinct_dates(batch)

    def valuation(self, scheme: Scheme, grid: Grid, dates: Floats, batch: Batch) -> Valuation:
        """What turns paths on `grid` into the batch's prices."""
        kind = European if is_plain(batch) else PathDependent
        return kind(self, scheme, grid, dates, batch).ready()


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated `price` and `variance` a year, each of shape (paths, steps + 1), at `times`."""

    times: Floats
    price: Floats
    variance: Floats

    def __repr__(self) -> str:
        return f"<Paths: times to {self.times[-1]:g}; price, variance and vol {self.price.shape}>"

    @property
    def vol(self) -> Floats:
        """The square root of the variance."""
        return np.sqrt(self.variance)


def simulate(
    model: Model,
    market: Market,
    horizon: float,
    steps: int | None = None,
    paths: int = 1,
    seed: Seed = None,
) -> Paths:
    """Whole paths of the price and its variance, by the schemes of `MonteCarlo`.

    Parameters
    ----------
    model : Model
    market : Market
        One spot, rate and dividend. The price grows on average at the rate less the dividend, so
        for a real-world drift pass that as the rate. A cash dividend is paid at the end of the
        step in which it falls.
    horizon : float
        In years.
    steps : int, optional
        By default one a trading day, or as many as `MonteCarlo` takes if that is more. An
        `NGARCH` always takes one step a period, and warns if that is not the number asked for.
    paths : int
    seed : int or Generator, optional

    Returns
    -------
    Paths
        `times`, `price`, `variance` and `vol`, all starting today. Where today's variance is itself
        random, the first column repeats the second. A price absorbed at 0 has variance 0.

    Examples
    --------
    >>> import svlib as sv
    >>> run = simulate(sv.HullWhite(v0=0.04, xi=1.0), sv.Market(100), horizon=1.0, paths=3, seed=1)
    >>> run.price.shape, run.vol[:, 0]
    ((3, 253), array([0.2, 0.2, 0.2]))
    """
    check.instance("model", model, Model)
    check.instance("market", market, Market)
    spot = check.number("market.spot", market.spot)
    horizon = check.number("horizon", horizon, check.POSITIVE)
    with quietly():
        batch = Batch.of(Option(spot, horizon), market)
    check.number("market.rate less market.dividend", batch.restore(batch.rate - batch.dividend))
    if horizon > 100:
        warn(f"horizon = {horizon:g} is read as years; for trading days write {horizon:g} / 252")
    if isinstance(model, LocalVol):
        model = model.until(horizon, batch.curve)
    scheme, paths, entropy = required_scheme(model), check.count("paths", paths), fixed_seed(seed)
    if steps is not None:
        steps = check.count("steps", steps)
    elif scheme.period is None:
        steps = max(round(252 * horizon), scheme.default_steps(horizon))
    taken = steps or math.ceil(horizon / (scheme.period or 1))
    check.memory(
        f"keeping paths = {paths:,} with steps = {taken:,}",
        2 * paths * taken,
        "MonteCarlo prices from any number of paths without keeping them",
    )
    times = scheme.grid(np.array([horizon]), steps).times
    if scheme.period and steps not in (None, times.size - 1):
        warn(f"steps = {steps} is ignored: this model takes one a period, {times.size - 1} in all")
    grid = in_market(Grid(times, np.arange(1, times.size)), batch)
    scheme = scheme.on(grid)
    price, variance = np.empty((paths, times.size)), np.empty((paths, times.size))

    def fill(first: int) -> None:
        rows = slice(first, min(first + _PATH_CHUNK, paths))
        draw, log_price = draw_log_prices(scheme, grid, rows.stop - first, stream(entropy, first))
        price[rows] = prices_at_marks(grid, np.exp(log_price))[1].T
        variance[rows] = scheme.variance_paths(grid, price[rows], draw.variance.T)

    for _ in map_chunks(fill, range(0, paths, _PATH_CHUNK), "paths"):
        pass
    return Paths(times, price, variance)
