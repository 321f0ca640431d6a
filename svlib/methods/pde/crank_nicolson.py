"""Crank-Nicolson finite differences in the price alone, with error control (chapter 16)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from svlib._checks import Floats
from svlib._progress import track
from svlib.contracts import Batch, Greeks
from svlib.methods.base import Method
from svlib.methods.pde.accuracy import ROWS, allowed_errors, checked_tolerance, warn_unconverged
from svlib.methods.pde.axis import positive_part
from svlib.methods.pde.crank_nicolson_steps import march
from svlib.methods.pde.limits import step_batches
from svlib.methods.pde.price_line import STEPS, PriceLine, variance
from svlib.methods.pde.timeline import stages
from svlib.models.base import LOCAL_VOL
from svlib.models.black_scholes import BlackScholes
from svlib.models.cev import CEV
from svlib.models.local_vol import LocalVol

_GRIDS = 8
_MOST_OPTIONS = 512  # on one grid, to bound the memory
_SPOTS_APART = 4.0  # standard deviations, beyond which spots get grids of their own
_BUMP = 1e-6


@dataclass(frozen=True)
class CrankNicolson(Method):
    """Finite differences in one dimension, for `BlackScholes`, `CEV` and `LocalVol`.

    It prices European and American options and knock-outs, with cash dividends and a curve of
    rates. The options of one expiry share a grid, whatever their strikes. Its steps in the price
    and in time are halved, with Richardson extrapolation, until two estimates agree.

    Parameters
    ----------
    tolerance : float
        The error allowed, as a share of the spot: the default is 0.001 on a spot of 100. If the
        finest grid is not enough there is a warning.

    Notes
    -----
    The error is absolute, so a price far below the tolerance may have no correct digit. Delta,
    gamma and theta are read from the grid, and rho and vega come from solving again on it. The
    grid is refined until they too have settled, to 1%.

    References
    ----------
    Crank and Nicolson (1947); Rannacher (1984); Brennan and Schwartz (1977).

    Examples
    --------
    >>> import svlib as sv
    >>> market = sv.Market(100, 0.05, cash_dividends=[(91 / 365, 2), (273 / 365, 2)])
    >>> call = sv.Option(100, 1.0, "call", "american")
    >>> round(sv.price(sv.BlackScholes(0.2), call, market, CrankNicolson()).value, 2)
    8.41
    """

    tolerance: float = 1e-5

    american = barriers = rate_curves = cash_dividends = True
    reads = LOCAL_VOL

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", checked_tolerance(self.tolerance))

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, BlackScholes | CEV | LocalVol)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        return self._evaluate(model, batch, with_greeks=False)[0], None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        _, delta, gamma, theta, rho, vega = self._evaluate(model, batch, with_greeks=True)
        return Greeks(delta, gamma, theta, rho, None if model.current_vol is None else vega)

    def slack(self, model: Any, batch: Batch) -> Floats:
        return 10 * max(self.tolerance, 1e-5) * np.maximum(batch.spot, batch.strike)

    def _evaluate(self, model: Any, batch: Batch, with_greeks: bool) -> Floats:
        """The first or all of `ROWS`."""
        sets = []
        for rows, part in batch.groups("expiry", "rate", "dividend", *["is_call"] * batch.american):
            middle = np.array([np.median(part.spot)])
            deviation = math.sqrt(variance(model, middle, part.expiry[0] / 2)[0] * part.expiry[0])
            bands = np.log(part.spot / part.spot.min()) // (_SPOTS_APART * deviation + 0.01)
            for band in np.unique(bands):
                near = rows[bands == band]
                count = np.unique(batch.strike[near]).size
                sets += np.array_split(near, math.ceil(count / _MOST_OPTIONS))
        table = np.empty((len(ROWS) if with_greeks else 1, len(batch)))
        for rows in track(sets, len(sets), "grids"):
            table[:, rows] = self._refine(model, batch.take(rows), with_greeks)
        table[0] = np.maximum(table[0], batch.payoff * batch.american)
        return table

    def _refine(self, model: Any, batch: Batch, with_greeks: bool) -> Floats:
        """Halve the steps, dropping each option once its last two estimates agree."""
        line, todo = PriceLine.around(model, batch), np.arange(len(batch))
        tables = np.zeros((_GRIDS, len(ROWS) if with_greeks else 1, len(batch)))
        best = np.zeros(tables.shape[1:])
        for k in range(_GRIDS):
            tables[k][:, todo], astride = _read(model, batch.take(todo), line, 2**k, with_greeks)
            if k < 2:
                continue
            coarse, middle, fine = tables[k - 2 : k + 1, :, todo]
            best[:, todo] = estimate = fine + (fine - middle) / 3
            moved = np.abs(estimate - middle - (middle - coarse) / 3)
            # Estimates can agree by chance, so extrapolation is trusted to gain a factor of 6 only.
            error = np.maximum(moved, np.abs(estimate - fine) / 6)
            excess = error / allowed_errors(estimate, batch.spot[todo], self.tolerance)
            excess[2:4, astride] = np.inf
            unsettled = excess.max(axis=0) > 1
            if not (todo := todo[unsettled]).size:
                return best
        advice = "Raise the tolerance, or check with another method"
        warn_unconverged("CrankNicolson", batch.take(todo), excess[:, unsettled], advice)
        return best


def _read(
    model: Any, batch: Batch, line: PriceLine, split: int, with_greeks: bool
) -> tuple[Floats, Any]:
    """One grid's rows, and the entries whose spot is next to an exercise boundary."""
    signed, column = np.unique(batch.sign * batch.strike, return_inverse=True)
    nodes, spot, terms = line.nodes(split), batch.spot, line.terms
    cell = np.clip(nodes.searchsorted(spot) - 1, 0, nodes.size - 2)
    gap = spot - nodes[cell]

    def solved(model: Any, terms: Batch) -> tuple[Floats, Floats]:
        values = _solve(model, terms, line, nodes, split, np.abs(signed), np.sign(signed))
        a, b, c, d = CubicSpline(nodes, values).c[:, cell, column]
        value, slope = ((a * gap + b) * gap + c) * gap + d, (3 * a * gap + 2 * b) * gap + c
        return values, np.array([value, slope, 6 * a * gap + 2 * b])

    values, table = solved(model, terms)
    if with_greeks:
        value, delta, gamma = table
        now = 1e-9 * terms.expiry[0]
        rate, vol = terms.accrual(now) / now, model.current_vol
        theta = rate * value - (rate - terms.dividend) * spot * delta
        theta -= 0.5 * variance(model, spot, now) * spot**2 * gamma
        rho = solved(model, replace(terms, rate=terms.rate + _BUMP))[1][0] - value
        vega = 0 * rho if vol is None else solved(model.with_vol(vol + _BUMP), terms)[1][0] - value
        table = np.vstack([table, theta, rho / _BUMP, vega / _BUMP])
    around = np.clip(cell + np.arange(-2, 4)[:, None], 1, nodes.size - 2)
    payoff = batch.sign * (nodes[around] - batch.strike)
    stopped = batch.american & (values[around, column] <= payoff + 1e-14 * spot)
    exercised = stopped.all(axis=0)
    table[:, exercised] = 0.0
    table[:2, exercised] = batch.payoff[exercised], batch.sign[exercised]
    return table if with_greeks else table[:1], stopped.any(axis=0) & ~exercised


def _solve(
    model: Any,
    terms: Batch,
    line: PriceLine,
    nodes: Floats,
    split: int,
    strike: Floats,
    sign: Floats,
) -> Floats:
    """Today's value[node, option]."""
    expiry, american = terms.expiry[0], terms.american
    alive = np.ones(nodes.size)
    alive[[0, -1]] = np.logical_not(line.walls)

    def frame(time: Any) -> Floats:
        return line.moves * (line.terms.accrual(time) - terms.dividend * time)

    prices = nodes * np.exp(frame(expiry))
    value = positive_part(sign * (prices[:, None] - strike))
    for left, cash in stages(expiry, terms.cash_dividends, line.breaks, STEPS, split):
        # Crank-Nicolson lets kinks ring. Fully implicit steps damp them (Rannacher): the first
        # two, and four quarters of the last, since early exercise makes new kinks all the way.
        quarters = np.linspace(left[-2:][0], left[-1], 5 if left.size > 1 else 1)
        times = np.maximum(expiry - np.append(left[:-2], quarters), 0.0)
        implicit = np.full(times.size - 1, 0.5)
        implicit[:2] = implicit[-4:] = 1.0
        interest, shift = -np.diff(terms.accrual(times)), frame(times)
        lengths, growth = -np.diff(times), np.exp(shift)
        drift = interest - terms.dividend * lengths + np.diff(shift)
        for first, last in step_batches(lengths.size, nodes.size * max(strike.size, 32)):
            now, then = slice(first, last), slice(first + 1, last + 1)
            spots = np.sqrt(growth[now] * growth[then])[:, None] * nodes
            spread = variance(model, spots, 0.5 * (times[now] + times[then])[:, None])
            steps = spread * lengths[now, None], drift[now], np.exp(-interest[now]), growth[then]
            march(value, nodes, *steps, implicit[now], strike, sign, alive, american)
        if cash:
            prices = nodes * growth[-1]
            value = CubicSpline(prices, value)(np.maximum(positive_part(prices - cash), prices[0]))
            if line.walls[0]:  # the share of each cell that the drop leaves above the barrier
                above = (prices - cash - prices[0]) / np.gradient(prices) + 0.5
                value *= above.clip(0, 1)[:, None]
            if american:
                value += positive_part(sign * (prices[:, None] - strike) - value)
    return value
