"""Alternating-direction implicit finite differences, European and American (chapter 16)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Greeks, Market, Option
from svlib.methods.base import Method
from svlib.methods.bumping import RATE_BUMP
from svlib.methods.pde.limits import check_memory
from svlib.methods.pde.put_grid import UnitPut
from svlib.methods.pde.put_solution import Estimate, PutSolution, Size, graded_times, refine
from svlib.methods.pde.value_surface import ValueSurface, exercise_edge, one_contract
from svlib.models.base import COEFFICIENTS, VarianceDiffusion

_UNSTATED = Size(steps=100, spot_steps=128, variance_steps=48)
_LEAST = Size(steps=4, spot_steps=16, variance_steps=8)
_ARRAYS = 10  # of the grid's size, held at once


@dataclass(frozen=True)
class ADI(Method):
    r"""Hundsdorfer-Verwer finite differences for any `VarianceDiffusion`.

    The grid is stretched to cover wherever the price and the variance can go. Differences are of
    fourth order in both, and of second order in time, with graded steps of which the first
    two are damped. Early exercise is decided inside the implicit sweep in the price, and lowers the
    order there to about two. One solve serves every spot and strike of an expiry.

    Parameters
    ----------
    tolerance : float
        The error allowed, as a share of the spot, at strikes up to three times the forward: the
        default is 0.002 on a spot of 100. The grid is refined, with Richardson extrapolation, until
        two estimates agree that closely. If the finest grid is not enough there is a warning.
    steps, spot_steps, variance_steps : int, optional
        Giving any of these fixes one grid (the others are 100, 128 and 48), with no extrapolation
        and no control of the error. Prices are then smooth in the parameters.

    Notes
    -----
    The error is absolute, so a price far below the tolerance has no correct digit, and a European
    one may be slightly negative. An American price is the largest of the grid's value, the payoff
    and this method's European price. Greeks are read from the grid; gamma is smeared within two
    nodes of the exercise boundary, where it jumps. The work grows a hundredfold or more as rho
    nears -1 or 1 while the variance can reach zero, most of all for long American options.
    European calls obey put-call parity even where the discounted price is only a local martingale.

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

    american = True
    reads = COEFFICIENTS

    def __post_init__(self) -> None:
        if isinstance(self.tolerance, int) and self.tolerance > 1:
            raise ValueError(f"tolerance must be below 1; for steps write steps={self.tolerance}")
        allowed = check.Range(0, 1, open_low=True, open_high=True)
        object.__setattr__(self, "tolerance", check.number("tolerance", self.tolerance, allowed))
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
        put = next((put for _, put in _american_puts(model, batch)), UnitPut(model, expiry))
        solution = self._estimate(put).fine
        grid, times = solution.grid, graded_times(expiry, solution.steps)[1:]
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

    def _estimate(self, put: UnitPut) -> Estimate:
        if size := self._size:
            return Estimate(PutSolution.of(put, size)).checked()
        return refine(put, self.tolerance)

    def _evaluate(self, model: VarianceDiffusion, batch: Batch, with_greeks: bool) -> Floats:
        """The rows value and, if asked, delta, gamma, theta, rho and vega."""
        table = np.zeros((6 if with_greeks else 1, len(batch)))
        for expiry in set(batch.expiry.tolist()):
            rows = batch.expiry == expiry
            estimate = self._estimate(UnitPut(model, expiry))
            table[:, rows] = _european(estimate, batch.take(rows), with_greeks)
        for rows, put in _american_puts(model, batch):
            early = _american(self._estimate(put), batch.take(rows), with_greeks)
            table[:, rows] = np.where(early[0] >= table[0, rows], early, table[:, rows])
        if batch.american:
            table[0] = np.maximum(table[0], batch.payoff)
        return table


def _american_puts(model: Any, batch: Batch) -> Iterator[tuple[NDArray[np.intp], UnitPut]]:
    """Yield the entries that one American solve serves, where early exercise can pay."""
    if batch.american:
        for rows, part in batch.groups("expiry", "rate", "dividend", "is_call"):
            rate, dividend, mirrored = part.rate[0], part.dividend[0], bool(part.is_call[0])
            if mirrored:
                rate, dividend = dividend, rate
            if rate > min(dividend, 0.0):
                yield rows, UnitPut(model, part.expiry[0], rate, dividend, True, mirrored)


def _european(estimate: Estimate, batch: Batch, with_greeks: bool) -> Floats:
    """V = D K u(ln(F / K)), plus a forward contract for a call."""
    x, cash, spot = np.log(batch.forward / batch.strike), batch.discount * batch.strike, batch.spot
    value = cash * (estimate.read(PutSolution.value, x) + batch.is_call * np.expm1(x))
    if not with_greeks:
        return value[None]
    u_x, u_xx, u_v, u_time = cash * estimate.read(PutSolution.derivatives, x)
    holding = u_x + batch.is_call * batch.discount * batch.forward
    theta = batch.rate * value - (batch.rate - batch.dividend) * holding - u_time
    rho, vega = batch.expiry * (holding - value), 2 * estimate.fine.put.model.current_vol * u_v
    return np.array([value, holding / spot, (u_xx - u_x) / spot**2, theta, rho, vega])


def _american(estimate: Estimate, batch: Batch, with_greeks: bool) -> Floats:
    """V = K p(ln(S / K)) for a put and S p(ln(K / S)) for a call, where p is u discounted."""
    fine, spot, sign = estimate.fine, batch.spot, batch.sign
    put, carry = fine.put, fine.grid.carry
    x = carry * put.expiry - sign * np.log(spot / batch.strike)
    unit = (spot if put.mirrored else batch.strike) * np.exp(-put.rate * put.expiry)
    held = unit * estimate.read(PutSolution.value, x)
    exercised = (fine.exercised(x) | (held <= batch.payoff * (1 + 1e-12))) & (batch.payoff > 0)
    if not with_greeks:
        return np.where(exercised, batch.payoff, held)[None]

    def at_rate(bump: float) -> Floats:
        name = "dividend" if put.mirrored else "rate"
        moved = replace(put, **{name: getattr(put, name) + bump})
        u = PutSolution.on(fine.grid, moved, fine.steps).value(x)
        return unit * np.exp((put.rate - moved.rate) * put.expiry) * u

    u_x, u_xx, u_v, u_time = unit * estimate.read(PutSolution.derivatives, x)
    delta = (held - u_x if put.mirrored else u_x) / spot
    theta = np.minimum(put.rate * held - carry * u_x - u_time, 0.0)
    rho = (at_rate(RATE_BUMP) - at_rate(-RATE_BUMP)) / (2 * RATE_BUMP)
    table = np.array([held, delta, (u_xx - u_x) / spot**2, theta, rho, u_v])
    table[-1] *= 2 * put.model.current_vol
    table[:, exercised] = 0.0
    table[:2, exercised] = batch.payoff[exercised], sign[exercised]
    return table
