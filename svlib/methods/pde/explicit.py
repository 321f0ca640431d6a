"""The lecture notes' explicit finite differences, with their boundaries corrected (chapter 16)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Greeks, Market, Option
from svlib.errors import NumericalError, warn
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_rho
from svlib.methods.greek_errors import checked
from svlib.methods.pde.adi import ADI
from svlib.methods.pde.explicit_grid import ExplicitGrid
from svlib.methods.pde.limits import check_memory
from svlib.methods.pde.value_surface import one_contract
from svlib.methods.pde.variance_range import coefficients, variance_range
from svlib.models.base import COEFFICIENTS, VarianceDiffusion

_MOST_UPDATES = 2e11  # some minutes: more is not started unless the caller sets the steps
_REMEDY = "Lower divisions or max_variance, or use ADI"


@dataclass(frozen=True)
class ExplicitFDM(Method):
    r"""Explicit finite differences on a uniform grid in log price and variance.

    This is the scheme of the lecture notes, section V, for any `VarianceDiffusion`. It is here to
    be studied: `ADI` is far more accurate for the same work. Each option takes a solve of its own.

    Parameters
    ----------
    steps : int, optional
        Time steps. By default, the fewest that are stable and that resolve the price as well as the
        variance. An unstable number is refused.
    divisions : int
        The notes' :math:`n_d`: :math:`\Delta v = v_0 / n_d`. Doubling it divides the error by about
        4 and multiplies the work by 16.
    max_variance : float
        The top of the grid, rounded up to a node.
    alpha : float
        Above 1: :math:`\Delta X = \sqrt{\alpha v_{max} \Delta t}`.
    beta : float
        The grid spans :math:`\beta \sqrt{v^* T}` each side of today's log price, where :math:`v^*`
        is halfway between `v0` and the long-run variance.

    Notes
    -----
    The notes' rules are extended in three places. With no long-run variance, :math:`v^*` is the
    expected average variance. If `v0` is 0, :math:`\Delta v = v^* / n_d`. If the drift is infinite
    at zero, the grid starts at :math:`\Delta v`, and reflects there.

    At the defaults a six-month option on a spot of 100 is out by about 0.02, and by 0.06 or so if
    the variance spends much of its time below :math:`\Delta v`. The error is uneven in the strike,
    which need not be on a node. An American price is never below this method's European one.
    Greeks are checked against `ADI`'s, and a warning says when they differ by about 1% or more.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.3, rho=-0.7)
    >>> round(sv.price(model, sv.Option(100, 0.5), sv.Market(100, 0.05), ExplicitFDM()).value, 1)
    6.8
    """

    steps: int | None = None
    divisions: int = 8
    max_variance: float = 1.0
    alpha: float = 3.0
    beta: float = 10.0

    american = True
    reads = COEFFICIENTS

    def __post_init__(self) -> None:
        if self.steps is not None:
            object.__setattr__(self, "steps", check.count("steps", self.steps))
        object.__setattr__(self, "divisions", check.count("divisions", self.divisions, least=2))
        ranges = {
            "max_variance": check.POSITIVE,
            "alpha": check.Range(1, open_low=True),
            "beta": check.Range(3),
        }
        for name, allowed in ranges.items():
            object.__setattr__(self, name, check.number(name, getattr(self, name), allowed))

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, VarianceDiffusion)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        solved = self._each(model, batch)
        return np.array([values[_today(model, grid)] for grid, values in solved]), None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        other, remedy = partial(ADI().solve_greeks, model, batch), "Raise divisions, or use ADI"
        return checked(self._greeks(model, batch), other, model, batch, remedy, 0.8)

    def _greeks(self, model: Any, batch: Batch) -> Greeks:
        rows = []
        for grid, values in self._each(model, batch):
            k, j = _today(model, grid)
            (down, level, up), dx = values[k, j - 1 : j + 2], grid.x[1] - grid.x[0]
            slope, curve = (up - down) / (2 * dx), (up - 2 * level + down) / dx**2
            earlier = grid.advance(values, grid.steps, grid.steps + 1)[k, j]
            theta = (level - earlier) * grid.steps / grid.contract.expiry[0]
            rows.append((slope, curve, theta, np.gradient(values[:, j], grid.v)[k]))
        slope, curve, theta, in_v = np.array(rows).T
        delta, gamma = slope / batch.spot, (curve - slope) / batch.spot**2
        rho = bumped_rho(model, batch, self)
        return Greeks(delta, gamma, theta, rho, 2 * model.current_vol * in_v)

    def slack(self, model: Any, batch: Batch) -> Floats:
        return 0.1 / self.divisions**2 * np.maximum(batch.spot, batch.strike)

    def grid(self, model: VarianceDiffusion, option: Option, market: Market) -> ExplicitGrid:
        """The nodes, the number of steps and the weights on which one option would be priced."""
        return self._grid(model, one_contract(model, option, market))

    def _each(self, model: Any, batch: Batch) -> Iterator[tuple[ExplicitGrid, Floats]]:
        # Every grid is built first, so that a refusal comes before any long work.
        for grid in [self._grid(model, batch.take(np.array([i]))) for i in range(len(batch))]:
            solved = [(grid, _checked_values(grid))]
            if batch.american:  # some weights are negative, so the order is not automatic
                european = replace(grid, contract=replace(grid.contract, american=False))
                solved.append((european, _checked_values(european)))
            yield max(solved, key=lambda pair: pair[1][_today(model, pair[0])])

    def _grid(self, model: VarianceDiffusion, contract: Batch) -> ExplicitGrid:
        expiry = contract.expiry[0]
        visited = variance_range(model, expiry)
        long_run = model.long_run_variance
        typical = visited.mean if long_run is None else 0.5 * (model.v0 + long_run)
        typical = max(typical, 1e-12)
        v = self._variances(model, typical)
        if (reached := visited.above(1e-3)) > v[-1]:
            warn(
                f"the variance often reaches {reached:.2g}, above max_variance = "
                f"{self.max_variance:g}, so the price may be poor. Raise it, or use ADI"
            )
        stable = _stable_steps(model, v, expiry, self.alpha)
        if self.steps is not None and self.steps < stable:
            raise NumericalError(
                f"steps = {self.steps} is unstable on this grid, which needs at least {stable}. "
                "Raise steps, or leave it out"
            )
        # Enough for three quarters of `divisions` nodes in a standard deviation of the log price.
        accurate = round(self.alpha * v[-1] * (0.75 * self.divisions) ** 2 / typical)
        steps = self.steps or max(stable, accurate)
        dx = math.sqrt(self.alpha * v[-1] * expiry / steps)
        half = math.ceil(self.beta * math.sqrt(typical * expiry) / dx - 1e-9)
        shape = (2 * half + 1, v.size, steps)
        check_memory(shape, 5 * shape[0] * shape[1], _REMEDY)
        if self.steps is None and math.prod(shape) > _MOST_UPDATES:
            raise ValueError(
                f"a grid of {shape[0]:,} prices by {shape[1]:,} variances needs {steps:,} time "
                f"steps, {math.prod(shape):.0e} updates in all. {_REMEDY}; to go ahead, set steps"
            )
        x = math.log(contract.spot[0]) + dx * np.arange(-half, half + 1)
        return ExplicitGrid.of(model, contract, x, v, steps)

    def _variances(self, model: VarianceDiffusion, typical: float) -> Floats:
        dv = (model.v0 or typical) / self.divisions
        if self.max_variance < max(model.v0, typical) + dv:
            raise ValueError(
                f"max_variance must be well above v0 and the usual variance, {typical:.3g}; "
                f"got {self.max_variance:g} with v0 = {model.v0:g}"
            )
        top = self.max_variance / dv
        check_memory((1, top + 1, 1), 80 * top, _REMEDY)
        singular = not np.isfinite(coefficients(model, np.zeros(1))).all()
        return np.arange(int(singular), math.ceil(top - 1e-9) + 1, dtype=np.float64) * float(dv)


def _stable_steps(model: VarianceDiffusion, v: Floats, expiry: float, alpha: float) -> int:
    """Von Neumann's conditions, with the coefficients frozen at each variance in turn."""
    (a, b), dv = coefficients(model, v), v[1] - v[0]
    if not np.isfinite([a, b]).all():
        raise ValueError(
            f"{type(model).__name__} is not finite at every variance up to max_variance = {v[-1]:g}"
        )
    diffusion = b**2 / dv**2 / (1 - v / (alpha * v[-1]))
    # Drift without noise amplifies a ripple at any step; this holds its whole growth to a factor e.
    drift = a**2 / (b**2 + 2 * dv**2 / expiry)
    edge = 1.5 * abs(a[0]) / dv + b[0] ** 2 / dv**2
    return max(math.ceil(expiry * max(diffusion.max(), drift.max(), edge) - 1e-6), 1)


def _checked_values(grid: ExplicitGrid) -> Floats:
    """Solve, and look at every node: a blow-up at the top may not yet have reached the price."""
    values, contract = grid.solve(), grid.contract
    growth = math.exp(max(-contract.rate[0], -contract.dividend[0], 0.0) * contract.expiry[0])
    worst = np.max(np.abs(values) / np.maximum(np.exp(grid.x), contract.strike))
    if not worst < 2 * growth:
        raise NumericalError(
            f"the explicit grid blew up, to {worst:.1e} times the largest possible value, with "
            f"{grid.steps} steps. Raise steps or alpha, or use ADI"
        )
    return values


def _today(model: VarianceDiffusion, grid: ExplicitGrid) -> tuple[int, int]:
    return int(np.abs(grid.v - model.v0).argmin()), grid.x.size // 2
