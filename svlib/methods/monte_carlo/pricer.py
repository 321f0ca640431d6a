"""Prices by simulation, for every model, and the paths themselves (chapter 06)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib._random import Seed, check_seed, fixed_seed, stream
from svlib.contracts import Batch, Greeks, Market
from svlib.errors import warn
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_greeks
from svlib.methods.monte_carlo.runner import FixedRun, draw_prices, required_scheme
from svlib.methods.monte_carlo.schemes.base import Grid
from svlib.methods.monte_carlo.schemes.catalogue import scheme_for
from svlib.models.base import COEFFICIENTS, LOCAL_VOL, Model
from svlib.models.local_vol import LocalVol

_PATH_CHUNK = 256
_MOST_PATHS = 10**11  # hours of work, even at one step a path


@dataclass(frozen=True)
class MonteCarlo(Method):
    """European prices under any model, as means over simulated paths.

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
    `stderr` measures sampling error only. The default steps keep the bias to about one standard
    error of the default paths, or a few for a very wild variance. It is larger, up to 0.2 on a
    spot of 100, where a coefficient is nearly singular: a `CEV` with `gamma` from -4 to -20 over a
    year, or a `NonlinearDrift` that starts near zero. To check it, double `steps`.
    For a strike that fewer than about 20 paths reach, or jumps as rare as that, `stderr` includes
    what the sample may have missed, so it is never 0 by bad luck.

    Variances, and prices under local volatility, move by Andersen's (2008) quadratic-exponential
    step with a martingale correction. Outside the Heston family the variance is capped at 10,000.

    With `controls`, a call is valued as its put plus the forward contract. A put's payoff is
    bounded, so its standard error holds however heavy the right tail. Where the price is a strict
    local martingale, this is the value that keeps put-call parity, and exceeds the mean payoff.

    Greeks are differences on common random numbers. They have sampling error but no `stderr`:
    change the seed to see it. Where the price itself is drawn (`BlackScholes`, `CEV`, `LocalVol`,
    `NGARCH`), gamma is often several per cent out, and so is theta under the last two.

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

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats]:
        return FixedRun.under(self, model, batch).solve(model, batch)

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        run, scheme = FixedRun.under(self, model, batch), required_scheme(model)
        greeks = bumped_greeks(model, batch, run)
        if isinstance(scheme.model, LocalVol):
            # A shorter expiry drops the last of sigma(S, t), but passing time drops the first. So
            # theta comes from the pricing equation.
            spot, value = batch.spot, run.solve(model, batch)[0]
            drift = (batch.rate - batch.dividend) * spot * greeks.delta
            diffusion = 0.5 * (scheme.model.local_vol(spot) * spot) ** 2 * greeks.gamma
            return replace(greeks, theta=batch.rate * value - drift - diffusion)
        if (period := scheme.period) is None:
            return greeks
        sooner = np.where(batch.expiry > 1.5 * period, batch.expiry - period, batch.expiry)
        later, fixed = batch.expiry + period, self.with_fixed_seed()
        near, far = (fixed.solve(model, replace(batch, expiry=t))[0] for t in (sooner, later))
        return replace(greeks, theta=(near - far) / (later - sooner))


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
        for a real-world drift pass that as the rate.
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
    spot, carry = check.number("market.spot", market.spot), market.rate - market.dividend
    carry = check.number("market.rate less market.dividend", carry)
    horizon = check.number("horizon", horizon, check.POSITIVE)
    if horizon > 100:
        warn(f"horizon = {horizon:g} is read as years; for trading days write {horizon:g} / 252")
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
    grid = Grid(times, np.arange(1, times.size), spot, carry)
    scheme = scheme.on(grid)
    price, variance = np.full((paths, times.size), spot), np.empty((paths, times.size))

    def fill(first: int) -> None:
        rows = slice(first, min(first + _PATH_CHUNK, paths))
        draw = draw_prices(scheme, grid, rows.stop - first, stream(entropy, first))
        price[rows, 1:] *= np.exp(carry * times[1:] + draw.shift.T)
        variance[rows] = scheme.variance_paths(grid, price[rows], draw.variance.T)

    for _ in map_chunks(fill, range(0, paths, _PATH_CHUNK), "paths"):
        pass
    return Paths(times, price, variance)
