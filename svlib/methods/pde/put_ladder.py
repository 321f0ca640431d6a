"""The put of strike 1 solved on finer and finer grids, until they agree (chapter 16)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.errors import NumericalError
from svlib.methods.pde.accuracy import ROWS, allowed_errors, warn_unconverged
from svlib.methods.pde.put_solution import COARSEST_STEPS, PutSolution, Size
from svlib.methods.pde.unit_put import UnitPut

_FARTHEST_STRIKE = 3.0  # times the forward: beyond it, errors are measured against the strike
_NEAR = np.arange(-4.0, 5.0)[:, None]  # nodes of the finest grid: one of the coarsest each way
_ADVICE = "Give a finer grid of your own, or check with MonteCarlo"


def ladder(put: UnitPut) -> list[Size]:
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
    stopped = solution.exercised(solution.locate(batch))[0]
    stopped = (stopped | (table[0] <= batch.payoff * (1 + 1e-12))) & (batch.payoff > 0)
    paid = np.zeros((len(ROWS), len(batch)))
    paid[:2] = batch.payoff, batch.sign
    table = np.where(stopped, paid[: len(table)], table)
    if not solution.put.spots:  # more time cannot hurt a plain American option
        table[3:4] = np.minimum(table[3:4], 0.0)
    return table


def refine(put: UnitPut, batch: Batch, tolerance: float, with_greeks: bool) -> Floats:
    """The first or all of `ROWS`. Each option leaves the ladder once its estimates agree."""
    best, todo = np.zeros((len(ROWS) if with_greeks else 1, len(batch))), np.arange(len(batch))
    tables: list[Floats] = []
    for three in _climb(put):
        fine = three[-1]
        tables = tables[-2:] + [
            one.table(batch, with_greeks) for one in three[-1 if tables else 0 :]
        ]
        before, now = (with_exercise(richardson(*tables[k : k + 2]), fine, batch) for k in (0, 1))
        # Estimates can agree by chance, so extrapolation is trusted to gain a factor of 6 only.
        error = np.maximum(
            np.abs(now - before), np.abs(now - with_exercise(tables[2], fine, batch)) / 6
        )
        error[0] = _price_error(three, batch)
        excess = error / allowed_errors(now, batch.spot, tolerance)
        if with_greeks and put.american:
            everywhere, somewhere = fine.exercised(fine.locate(batch), reach=2)
            excess[2:4, somewhere & ~everywhere] = np.inf
        best[:, todo], unsettled = now, ~(excess <= 1).all(axis=0)
        if not unsettled.any():
            return best
        todo, batch = todo[unsettled], batch.take(unsettled)
        tables = [table[:, unsettled] for table in tables]
        if excess[0].max() <= 1 and fine.steps >= ladder(put)[-2].steps:
            break  # the last grid takes many seconds, and seldom settles a Greek
    checked(three[1]), checked(fine)
    warn_unconverged("ADI", put.expiry, excess, _ADVICE)
    return best


def refine_everywhere(put: UnitPut, tolerance: float) -> PutSolution:
    """The first grid on which a plain put's estimates agree at every strike."""
    for three in _climb(put):
        if (error := _largest_error(three)) <= tolerance:
            return three[-1]
    checked(three[1]), checked(three[2])
    warn_unconverged("ADI", put.expiry, np.array([[error / tolerance]]), _ADVICE)
    return three[-1]


def _climb(put: UnitPut) -> Iterator[list[PutSolution]]:
    """Each three grids in a row."""
    three: list[PutSolution] = []
    for size in ladder(put):
        three = [*three[-2:], PutSolution.of(put, size)]
        if len(three) == 3:
            yield three


def _price_error(three: Sequence[PutSolution], batch: Batch) -> Floats:
    """The last estimate's error: the largest near each spot, as at one it may vanish by chance."""
    fine = three[-1]
    if fine.put.plain_european:
        return _largest_error(three) * batch.spot
    near = (fine.position(fine.locate(batch)) + _NEAR).round().astype(int)
    return fine.unit(batch) * _errors(three).take(near, mode="clip").max(axis=0)


def _largest_error(three: Sequence[PutSolution]) -> float:
    """The last estimate's error at the worst strike, as a share of the spot."""
    put, x = three[-1].put, three[-1].grid.x.nodes
    strike = 1.0 if put.mirrored else np.minimum(np.exp(-x), _FARTHEST_STRIKE)
    return math.exp(-put.rate * put.expiry) * float((_errors(three) * strike).max())


def _errors(three: Sequence[PutSolution]) -> Floats:
    """The last estimate's error in u at each node, from how far the last rung moved it."""
    fine, x = three[-1], three[-1].grid.x.nodes
    if not all(solution.stable for solution in three):
        return np.full(x.size, np.inf)
    values = np.array([solution.value(x) for solution in three])
    estimates = richardson(values[:-1], values[1:])
    if fine.put.american:
        estimates = np.maximum(estimates, fine.exercise(x))
    moved = np.abs(estimates[1] - estimates[0])
    # An error that falls to a third is half of the move. Only at an exercise boundary is the rate
    # that steady: elsewhere errors in time and space can cancel, so the whole move is counted.
    return 0.5 * moved if fine.put.american and not fine.put.spots else moved
