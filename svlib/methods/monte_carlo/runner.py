"""One simulation from start to finish: chunks of paths in, prices and warnings out (chapter 06)."""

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
from svlib._random import fixed_seed, stream
from svlib.contracts import Batch
from svlib.errors import NumericalError, warn
from svlib.methods.base import Method
from svlib.methods.monte_carlo.sampling import Tally, estimate
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Scheme
from svlib.methods.monte_carlo.schemes.catalogue import scheme_for

_CHUNK = 2048
_FOLDS = 4
_FLOATS_A_MARK = 20  # that a path holds for each expiry: its state, controls and their copies
_SLIGHT_SHORTFALL = 1e-4  # of the forward: up to this it joins the standard error, unannounced


@dataclass(frozen=True)
class FixedRun(Method):
    """A simulation whose seed and steps stay the same while its inputs are bumped."""

    settings: Any  # a MonteCarlo
    entropy: int
    grid: Grid
    mark: Any
    horizon: float

    # Wide enough for a payoff's kink or a jump to fall between the two sides on many paths.
    spot_bump = 0.05
    relative_bump = 0.02

    @classmethod
    def under(cls, settings: Any, model: Any, batch: Batch) -> Self:
        expiries, mark = np.unique(batch.expiry, return_inverse=True)
        check.memory(
            f"one simulation of {expiries.size:,} distinct expiries",
            _FLOATS_A_MARK * expiries.size * min(_CHUNK, settings.paths),
            "Price them in parts",
        )
        grid = required_scheme(model).grid(expiries, settings.steps)
        return cls(settings, fixed_seed(settings.seed), grid, mark, expiries[-1])

    @classmethod
    def supports(cls, model: Any) -> bool:
        return scheme_for(model) is not None

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats]:
        scheme, grid = required_scheme(model), self.grid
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
        simulated = _draw if self.settings.conditional else draw_prices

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
        sign = f"the mean price falls {100 * shortfall:.3g}% short of the forward"
    elif plain_calls and tally.paths >= 1000 and ((carrying > 0.5) & (carrying < 3)).any():
        sign = "one or two paths outweigh all the rest"
    else:
        return
    calls = "are not: set controls=True" if plain_calls else "are valued by put-call parity"
    warn(
        f"{sign}: under {type(model).__name__} the price is a strict local martingale here, or "
        f"its tail is too heavy to sample. Puts are sound; calls {calls}"
    )


def required_scheme(model: Any) -> Scheme:
    """The scheme for `model`, or an error if it has none."""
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


def draw_prices(scheme: Scheme, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
    """A draw that includes the price's own noise, and so leaves no residual."""
    draw = _draw(scheme, grid, paths, rng.spawn(1)[0])
    gaps = np.maximum(np.diff(draw.residual, axis=0, prepend=0.0), 0.0)
    own = np.cumsum(np.sqrt(gaps) * rng.standard_normal(gaps.shape) - gaps / 2, axis=0)
    return replace(draw, shift=draw.shift + own, residual=np.zeros_like(own))
