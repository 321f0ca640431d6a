"""Alternating-direction implicit finite differences, European and American (chapter 16)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib._progress import track
from svlib.contracts import Batch, Greeks, Market, Option
from svlib.methods.base import Method
from svlib.methods.pde.accuracy import ROWS, checked_tolerance
from svlib.methods.pde.limits import check_memory
from svlib.methods.pde.put_ladder import Ladder, checked, with_exercise
from svlib.methods.pde.put_solution import PutSolution, Size, time_steps
from svlib.methods.pde.unit_put import UnitPut, unit_puts
from svlib.methods.pde.value_surface import ValueSurface, exercise_edge, one_contract
from svlib.models.base import COEFFICIENTS, VarianceDiffusion

_UNSTATED = Size(steps=100, spot_steps=128, variance_steps=48)
_LEAST = Size(steps=4, spot_steps=16, variance_steps=8)
_ARRAYS = 10  # of the grid's size, held at once
_CLEAR = 4  # tolerances: a premium for early exercise that the two prices' errors cannot reverse


@dataclass(frozen=True)
class ADI(Method):
    r"""Hundsdorfer-Verwer finite differences for any `VarianceDiffusion`.

    The grid is stretched to cover wherever the price and the variance can go. Differences are of
    fourth order in both, and of second order in time, with graded steps of which the first
    two are damped. Early exercise is decided inside the implicit sweep in the price, and lowers the
    order there to about two. One solve serves every spot and strike of an expiry. It also prices
    knock-outs, and takes cash dividends and a curve of rates; with a barrier or a cash dividend,
    each strike needs a solve of its own.

    Parameters
    ----------
    tolerance : float
        The error allowed, as a share of the spot, at strikes up to three times the forward: the
        default is 0.002 on a spot of 100. The grid is refined, with Richardson extrapolation, until
        two estimates agree that closely. If the finest grid is not enough there is a warning.
    steps, spot_steps, variance_steps : int, optional
        Giving any of these fixes one grid (the others are 100, 128 and 48), with no extrapolation
        and no control of the error. Prices are then smooth in the parameters.
    spare_grid : bool
        Give a plain American option four grids even if three agree. That takes four times as long
        in the easy cases, and makes them more accurate. `price` does so when it picks `ADI`.

    Notes
    -----
    The error is absolute, so a price far below the tolerance has no correct digit, and a plain
    European one may be slightly negative. A plain American price is the largest of the grid's
    value, the payoff and this method's European price. Greeks are read from the grid, which is
    refined until they too have settled, to 1%; beside the exercise boundary, where gamma jumps,
    there is a warning. The work grows a hundredfold or more as rho nears -1 or 1 while the variance
    can reach zero, most of all for long American options. European calls obey put-call parity even
    where the discounted price is only a local martingale.

    References
    ----------
    Hundsdorfer and Verwer (2003); in 't Hout and Foulon (2010); Brennan and Schwartz (1977).

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.Heston(v0=0.0625, kappa=5, theta=0.16, xi=0.9, rho=0.1)
    >>> put = sv.Option(10, 0.25, "put", "american")
    >>> sv.price(model, put, sv.Market([8, 10, 12], 0.1), ADI()).value.round(3)
    array([2.   , 0.52 , 0.082])
    """

    tolerance: float = 2e-5
    steps: int | None = None
    spot_steps: int | None = None
    variance_steps: int | None = None
    spare_grid: bool = False

    american = barriers = rate_curves = cash_dividends = True
    reads = COEFFICIENTS

    def __post_init__(self) -> None:
        if isinstance(self.tolerance, int) and self.tolerance > 1:
            raise ValueError(f"tolerance must be below 1; for steps write steps={self.tolerance}")
        object.__setattr__(self, "tolerance", checked_tolerance(self.tolerance))
        for name, least in _LEAST._asdict().items():
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, check.count(name, given, least))
        if size := self._size:
            shape = (size.spot_steps + 1, size.variance_steps + 1, size.steps)
            floats = _ARRAYS * shape[0] * shape[1] + 3 * size.steps
            check_memory(shape, floats, "Lower spot_steps, variance_steps or steps")

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, VarianceDiffusion)

    @classmethod
    def default(cls) -> Self:
        return cls(spare_grid=True)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        return self._evaluate(model, batch, with_greeks=False)[0], None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        return Greeks(*self._evaluate(model, batch, with_greeks=True)[1:])

    def slack(self, model: Any, batch: Batch) -> Floats:
        share = 1e-2 if self._size else 10 * max(self.tolerance, 2e-5)
        return share * np.maximum(batch.spot, batch.strike)

    def surface(self, model: VarianceDiffusion, option: Option, market: Market) -> ValueSurface:
        """One option's value at every node of the finest grid, and its exercise boundary.

        The grid is laid out for the model's v0, and is less accurate towards its edges.
        """
        batch = one_contract(model, option, market)
        strike, expiry, is_call = batch.strike[0], batch.expiry[0], batch.is_call[0]
        early = [put for *_, put in unit_puts(model, batch)] if batch.american else []
        put = early[0] if early else UnitPut(model, expiry)
        if size := self._size:
            solution = checked(PutSolution.of(put, size))
        else:
            solution = Ladder(put, self.tolerance).good_everywhere(batch)
        grid, times = solution.grid, next(time_steps(put, solution.steps))[0][1:]
        x, variance = grid.x.nodes, grid.v.nodes
        if not put.american:
            spot = strike * np.exp(x) * batch.spot / batch.forward
            value = batch.discount * strike * (solution.u + is_call * np.expm1(x)[:, None])
            never = np.full((times.size, variance.size), np.nan) if batch.american else None
            return ValueSurface(spot, variance, value, times, never)

        edges = []

        def note_edge(time: float, u: Floats, held: NDArray[np.bool_]) -> None:
            excess = u - grid.exercise(put, np.array([time]), x).T
            edges.append(exercise_edge(x, excess, held) - grid.carry * time)

        shape = (x.size, variance.size, times.size)
        check_memory(shape, 3 * times.size * variance.size, "Lower steps or variance_steps")
        PutSolution.on(grid, put, solution.steps, note_edge)
        spot = strike * np.exp(-batch.sign * (x - grid.carry * expiry))
        boundary = strike * np.exp(-batch.sign * np.minimum(edges, 0.0))
        payoff = np.maximum(solution.exercise(x), 0.0)[:, None]
        value = np.where(solution.held, np.maximum(solution.u, payoff), payoff)
        value *= np.exp(-put.rate * expiry)
        if is_call:
            return ValueSurface(
                spot[::-1], variance, (spot[:, None] * value)[::-1], times, boundary
            )
        return ValueSurface(spot, variance, strike * value, times, boundary)

    @property
    def _size(self) -> Size | None:
        given = {name: n for name in Size._fields if (n := getattr(self, name)) is not None}
        return _UNSTATED._replace(**given) if given else None

    def _table(self, put: UnitPut, batch: Batch, with_greeks: bool) -> Floats:
        if size := self._size:
            solution = checked(PutSolution.of(put, size))
            return with_exercise(solution.table(batch, with_greeks), solution, batch)
        return Ladder(put, self.tolerance).table(batch, with_greeks)

    def _evaluate(self, model: VarianceDiffusion, batch: Batch, with_greeks: bool) -> Floats:
        """The first or all of `ROWS`."""
        table = np.full((len(ROWS) if with_greeks else 1, len(batch)), -np.inf)
        european = np.full(len(batch), batch.features <= {"american"})  # where it may be the larger
        puts = list(unit_puts(model, batch)) if batch.features else []
        for rows, part, put in track(puts, len(puts), "grids"):
            if put.spots or self._size:
                table[:, rows] = self._table(put, part, with_greeks)
            else:
                ladder = Ladder(put, self.tolerance)
                table[:, rows] = ladder.table(part, with_greeks, 3 + bool(self.spare_grid))
                european[rows] = ladder.rough_premium(part) < _CLEAR * self.tolerance * part.spot
        for expiry in set(batch.expiry[european].tolist()):
            rows = np.flatnonzero(european & (batch.expiry == expiry))
            held = self._table(UnitPut(model, expiry), batch.take(rows), with_greeks)
            table[:, rows] = np.where(table[0, rows] >= held[0], table[:, rows], held)
        if batch.features:
            table[0] = np.maximum(table[0], batch.payoff * batch.american)
        return table
