"""The put of strike 1 solved on finer and finer grids, until they agree (chapter 16)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.errors import NumericalError
from svlib.methods.pde.accuracy import ROWS, allowed_errors, warn_unconverged
from svlib.methods.pde.put_solution import COARSEST_STEPS, PutSolution, Size
from svlib.methods.pde.unit_put import UnitPut

_FARTHEST_STRIKE = 3.0  # times the forward: beyond it, errors are measured against the strike
_NEAR = np.arange(-2.0, 3.0)[:, None]  # nodes of the finest grid that span a cell of the coarsest
_ADVICE = "Give a finer grid of your own, or check with MonteCarlo"


def sizes(put: UnitPut) -> list[Size]:
    """Grids from coarse to fine, each with a quarter of the error of the one before.

    The error is of order dt^2 + dx^4 + dv^4, but dx^2 next to an exercise boundary or a barrier.
    """
    spot_steps, growth, rungs = (44, math.sqrt(2), 8) if put.plain_european else (40, 2.0, 7)
    return [
        Size(COARSEST_STEPS * 2**k, round(spot_steps * growth**k), round(18 * math.sqrt(2) ** k))
        for k in range(rungs)
    ]


def richardson(coarse: Floats, fine: Floats) -> Floats:
    """What is left when an error that has just fallen to a quarter is taken out."""
    return fine + (fine - coarse) / 3


def checked(solution: PutSolution) -> PutSolution:
    """The solution, unless its grid has blown up."""
    if not solution.stable:
        put = solution.put
        raise NumericalError(
            f"ADI is unstable for {put.model!r} at expiry {put.expiry:g}: the grid reaches "
            f"{np.abs(solution.u).max():.3g} times the strike. "
            "Give it a finer grid, above all more steps"
        )
    return solution


def with_exercise(table: Floats, solution: PutSolution, batch: Batch) -> Floats:
    """A `table` of options held, with the payoff's rows where they are better exercised."""
    if not solution.put.american:
        return table
    stopped = solution.exercised(batch)
    stopped = (stopped | (table[0] <= batch.payoff * (1 + 1e-12))) & (batch.payoff > 0)
    paid = np.zeros((len(ROWS), len(batch)))
    paid[:2] = batch.payoff, batch.sign
    table = np.where(stopped, paid[: len(table)], table)
    if not solution.put.spots:  # more time cannot hurt a plain American option
        table[3:4] = np.minimum(table[3:4], 0.0)
    return table


class Ladder:
    """One put's solutions on the grids of its `sizes`, each found when it is first needed."""

    def __init__(self, put: UnitPut, tolerance: float) -> None:
        self.put, self.tolerance, self.sizes = put, tolerance, sizes(put)
        self._solutions = [PutSolution.of(put, self.sizes[0])]

    def table(self, batch: Batch, with_greeks: bool, least: int = 3) -> Floats:
        """The first or all of `ROWS`. From grid `least` on, an option leaves once it settles."""
        best, todo = np.zeros((len(ROWS) if with_greeks else 1, len(batch))), np.arange(len(batch))
        tables: list[Floats] = []
        for three in self._climb(least):
            fine, new = three[-1], 1 if tables else 3 if with_greeks else 2
            tables = tables[-2:] + [one.table(batch, with_greeks) for one in three[-new:]]
            # Beside the exercise boundary errors are erratic, and extrapolation magnifies them.
            erratic = three[1].beside_exercise(batch)
            now = np.where(erratic, tables[-1], richardson(*tables[-2:]))
            best[:, todo] = now = with_exercise(now, fine, batch)
            error = np.zeros(now.shape)
            if with_greeks:
                error = _greek_errors(now, tables, erratic, fine, batch)
            error[0] = _price_error(three, erratic, batch)
            excess = error / allowed_errors(now, batch.spot, self.tolerance)
            if not (unsettled := np.flatnonzero(~(excess <= 1).all(axis=0))).size:
                return best
            todo, batch, excess = todo[unsettled], batch.take(unsettled), excess[:, unsettled]
            tables = [table[:, unsettled] for table in tables]
            if excess[0].max() <= 1 and fine.steps >= self.sizes[-2].steps:
                break  # the last grid takes many seconds, and seldom settles a Greek
        self._give_up(excess, batch)
        return best

    def good_everywhere(self, batch: Batch) -> PutSolution:
        """The first grid on which a plain put's estimates agree at every strike."""
        for three in self._climb():
            if (error := _largest_error(three)) <= self.tolerance:
                return three[-1]
        self._give_up(np.array([[error / self.tolerance]]), batch)
        return three[-1]

    def rough_premium(self, batch: Batch) -> Floats:
        """What early exercise adds on the coarsest grid, where most of the two errors cancel."""
        early = self._solutions[0]
        late = PutSolution.on(early.grid, replace(self.put, american=False), early.steps)
        x = early.locate(batch)
        return early.unit(batch) * (early.value(x) - late.value(x))

    def _climb(self, least: int = 3) -> Iterator[list[PutSolution]]:
        """Each three grids in a row, from those that end with grid number `least`."""
        for top in range(least, len(self.sizes) + 1):
            for size in self.sizes[len(self._solutions) : top]:
                self._solutions.append(PutSolution.of(self.put, size))
            yield self._solutions[top - 3 : top]

    def _give_up(self, excess: Floats, batch: Batch) -> None:
        for solution in self._solutions[-2:]:
            checked(solution)
        warn_unconverged("ADI", batch, excess, _ADVICE)


def _greek_errors(
    now: Floats, tables: list[Floats], erratic: NDArray[np.bool_], fine: PutSolution, batch: Batch
) -> Floats:
    """How far the last rung moved the estimates `now`."""
    before = np.where(erratic, tables[1], richardson(*tables[:2]))
    before, last = (with_exercise(table, fine, batch) for table in (before, tables[2]))
    # Estimates can agree by chance, so extrapolation is trusted to gain a factor of 6 only.
    error = np.maximum(np.abs(now - before), np.abs(now - last) / 6)
    if fine.put.american:  # the boundary crosses nodes unevenly, and makes every Greek less steady
        error *= 1.5
        error[2:4, fine.beside_exercise(batch)] = np.inf
    return np.asarray(error)


def _price_error(three: Sequence[PutSolution], erratic: NDArray[np.bool_], batch: Batch) -> Floats:
    """The last estimate's error: the largest near each spot, as at one it may vanish by chance."""
    fine = three[-1]
    if fine.put.plain_european:
        return _largest_error(three) * batch.spot
    near = (fine.position(fine.locate(batch)) + _NEAR).round().astype(int)
    extrapolated, plain = _errors(three).take(near, axis=1, mode="clip").max(axis=1)
    return fine.unit(batch) * np.where(erratic, plain, extrapolated)


def _largest_error(three: Sequence[PutSolution]) -> float:
    """The last estimate's error at the worst strike, as a share of the spot."""
    put, x = three[-1].put, three[-1].grid.x.nodes
    strike = 1.0 if put.mirrored else np.minimum(np.exp(-x), _FARTHEST_STRIKE)
    moved = math.exp(-put.rate * put.expiry) * float((_errors(three)[0] * strike).max())
    # An error that falls to a third is half of the move. Only at an exercise boundary is the rate
    # that steady: elsewhere errors in time and space can cancel, so the whole move is counted.
    return 0.5 * moved if put.american else moved


def _errors(three: Sequence[PutSolution]) -> Floats:
    """The errors in u at each node, with extrapolation and without, from the last rung's move."""
    fine, x = three[-1], three[-1].grid.x.nodes
    if not all(solution.stable for solution in three):
        return np.full((2, x.size), np.inf)
    values = np.array([solution.value(x) for solution in three])
    estimates = np.vstack([richardson(values[:-1], values[1:]), values[1:]])
    if fine.put.american:
        estimates = np.maximum(estimates, fine.exercise(x))
    errors = np.abs(estimates[1::2] - estimates[::2])
    if fine.put.american:  # should the extrapolated estimates agree by chance
        errors[0] = np.maximum(errors[0], errors[1] / 6)
    return errors
