"""Prices by simulation, for every model, and the paths themselves (chapter 06)."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from operator import add
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib._random import Seed, check_seed, fixed_seed, stream
from svlib.contracts import Batch, Greeks, Market
from svlib.errors import NumericalError, warn
from svlib.methods._sampling import Tally, estimate
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_greeks
from svlib.methods.schemes.base import Draw, Grid, Scheme
from svlib.methods.schemes.catalogue import scheme_for
from svlib.models.base import Model

_CHUNK = 2048
_FOLDS = 4
_SLIGHT_SHORTFALL = 1e-4  # of the forward: up to this it joins the standard error, unannounced
_PATH_CHUNK = 256
_MOST_STORED_VALUES = 250_000_000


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
    `stderr` measures sampling error only. With the default paths and steps, the bias from the time
    step was under two standard errors on the cases in the tests; to check another, double `steps`.
    For a strike that fewer than about 20 paths reach, or jumps as rare as that, `stderr` includes
    what the sample may have missed, so it is never 0 by bad luck.

    Variances, and prices under local volatility, move by Andersen's (2008) quadratic-exponential
    step with a martingale correction. Outside the Heston family the variance is capped at 10,000.

    With `controls`, a call is valued as its put plus the forward contract. A put's payoff is
    bounded, so its standard error holds however heavy the right tail. Where the price is a strict
    local martingale, this is the value that keeps put-call parity, and exceeds the mean payoff.

    Greeks are differences on common random numbers. They have sampling error but no `stderr`:
    change the seed to see it.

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

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", check.count("paths", self.paths, least=2))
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
        return _OnGrid.under(self, model, batch).solve(model, batch)

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        greeks = bumped_greeks(model, batch, _OnGrid.under(self, model, batch))
        if (period := _scheme(model).period) is None:
            return greeks
        sooner = np.where(batch.expiry > 1.5 * period, batch.expiry - period, batch.expiry)
        later, fixed = batch.expiry + period, self.with_fixed_seed()
        near, far = (fixed.solve(model, replace(batch, expiry=t))[0] for t in (sooner, later))
        return replace(greeks, theta=(near - far) / (later - sooner))


@dataclass(frozen=True)
class _OnGrid(Method):
    """A simulation whose seed and steps stay the same while its inputs are bumped."""

    settings: MonteCarlo
    entropy: int
    grid: Grid
    mark: Any
    horizon: float

    # Wide enough for a payoff's kink or a jump to fall between the two sides on many paths.
    spot_bump = 0.05
    relative_bump = 0.02

    @classmethod
    def under(cls, settings: MonteCarlo, model: Any, batch: Batch) -> Self:
        expiries, mark = np.unique(batch.expiry, return_inverse=True)
        grid = _scheme(model).grid(expiries, settings.steps)
        return cls(settings, fixed_seed(settings.seed), grid, mark, expiries[-1])

    @classmethod
    def supports(cls, model: Any) -> bool:
        return MonteCarlo.supports(model)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats]:
        scheme, grid = _scheme(model), self.grid
        if scheme.period is None:
            grid = replace(grid, times=grid.times * (batch.expiry.max() / self.horizon))
        if not scheme.reads_spot:
            return self._price(scheme.on(grid), grid, batch, self.mark)
        value, stderr = np.empty(len(batch)), np.empty(len(batch))
        for rows, part in batch.groups("spot", "rate", "dividend"):
            used, mark = np.unique(self.mark[rows], return_inverse=True)
            marks, carry = grid.marks[used], part.rate[0] - part.dividend[0]
            own = Grid(grid.times[: marks[-1] + 1], marks, part.spot[0], carry)
            value[rows], stderr[rows] = self._price(scheme.on(own), own, part, mark)
        return value, stderr

    def _price(self, scheme: Scheme, grid: Grid, batch: Batch, mark: Any) -> tuple[Floats, Floats]:
        paths, controls = self.settings.paths, self.settings.controls
        strike, by_parity = batch.strike / batch.forward, batch.is_call & controls
        as_call = (batch.is_call & ~by_parity).astype(float)
        chunk = min(_CHUNK, math.ceil(paths / _FOLDS))
        simulated = _draw if self.settings.conditional else _draw_prices

        def tally_chunk(first: int) -> Tally:
            draw = simulated(scheme, grid, min(chunk, paths - first), stream(self.entropy, first))
            return Tally.of(draw, mark, strike, as_call)

        tallies = map_chunks(tally_chunk, range(0, paths, chunk), "paths")
        folds = list(islice(tallies, _FOLDS))
        for i, tally in enumerate(tallies):
            folds[i % _FOLDS] += tally
        whole = reduce(add, folds)
        _warn_of_the_tail(scheme.model, whole, plain_calls=bool(as_call.any()))
        mean, stderr = estimate(folds, mark, controls)
        rare = strike * scheme.rare_event_error(batch.expiry, paths)
        slight = np.minimum(whole.forward_shortfall()[mark], _SLIGHT_SHORTFALL)
        stderr = np.linalg.norm([stderr, whole.unreached(mark, strike), rare, slight], axis=0)
        scale = batch.discount * batch.forward
        return scale * (mean + by_parity * (1 - strike)), scale * stderr


def _warn_of_the_tail(model: Any, tally: Tally, plain_calls: bool) -> None:
    shortfall, carrying = tally.forward_shortfall().max(), tally.carrying[:, 0]
    if shortfall > _SLIGHT_SHORTFALL:
        sign = f"the mean price falls {100 * shortfall:.2g}% short of the forward"
    elif plain_calls and tally.paths >= 1000 and ((carrying > 0.5) & (carrying < 3)).any():
        sign = "one or two paths outweigh all the rest"
    else:
        return
    calls = "are not: set controls=True" if plain_calls else "are valued by put-call parity"
    warn(
        f"{sign}: under {type(model).__name__} the price is a strict local martingale here, or "
        f"its tail is too heavy to sample. Puts are sound; calls {calls}"
    )


def _scheme(model: Any) -> Scheme:
    if (scheme := scheme_for(model)) is None:
        raise ValueError(f"model must be one that can be simulated; got {type(model).__name__}")
    return scheme


def _draw(scheme: Scheme, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
    draw = scheme.draw(grid, paths, rng)
    if not ((draw.shift[-1] < 700).all() and np.isfinite(draw.residual[-1]).all()):
        raise NumericalError(
            f"some paths of {type(scheme.model).__name__} blew up with steps = {grid.dt.size}. "
            "Take more steps, or check that the parameters are decimals"
        )
    return draw


def _draw_prices(scheme: Scheme, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
    """A draw that includes the price's own noise, and so leaves no residual."""
    draw = _draw(scheme, grid, paths, rng.spawn(1)[0])
    gaps = np.maximum(np.diff(draw.residual, axis=0, prepend=0.0), 0.0)
    own = np.cumsum(np.sqrt(gaps) * rng.standard_normal(gaps.shape) - gaps / 2, axis=0)
    return replace(draw, shift=draw.shift + own, residual=np.zeros_like(own))


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated `price` and `variance` a year, each of shape (paths, steps + 1), at `times`."""

    times: Floats
    price: Floats
    variance: Floats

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
        By default one a trading day, or as many as `MonteCarlo` takes if that is more.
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
    scheme, paths, entropy = _scheme(model), check.count("paths", paths), fixed_seed(seed)
    if steps is not None:
        steps = check.count("steps", steps)
    elif scheme.period is None:
        steps = max(round(252 * horizon), scheme.default_steps(horizon))
    if paths * (steps or horizon / (scheme.period or 1)) > _MOST_STORED_VALUES:
        raise ValueError(
            f"paths times steps must be at most {_MOST_STORED_VALUES:,}, since every value is "
            f"kept; got paths = {paths:,}. MonteCarlo prices from any number without keeping them"
        )
    times = scheme.grid(np.array([horizon]), steps).times
    grid = Grid(times, np.arange(1, times.size), spot, carry)
    scheme = scheme.on(grid)
    price, variance = np.full((paths, times.size), spot), np.empty((paths, times.size))

    def fill(first: int) -> None:
        rows = slice(first, min(first + _PATH_CHUNK, paths))
        draw = _draw_prices(scheme, grid, rows.stop - first, stream(entropy, first))
        price[rows, 1:] *= np.exp(carry * times[1:] + draw.shift.T)
        variance[rows] = scheme.variance_paths(grid, price[rows], draw.variance.T)

    for _ in map_chunks(fill, range(0, paths, _PATH_CHUNK), "paths"):
        pass
    return Paths(times, price, variance)
