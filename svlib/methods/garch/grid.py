"""Backward induction for `NGARCH` on a grid that does not grow (chapter 15)."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib._progress import track
from svlib.contracts import Batch, Greeks
from svlib.errors import NumericalError, warn
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_rho
from svlib.methods.garch.grid_step import Step, normal_quadrature
from svlib.methods.greek_errors import checked
from svlib.models.ngarch import NGARCH

_REACH, _FURTHEST = 8.0, 24.0  # deviations of the log price: at least, and for far strikes
_HIGHEST_VARIANCE = 2000.0  # times its mean
_MOST_NODES = 4_000_000
_LARGEST_DEVIATION = 4.0
_VOL_BUMP = 1e-3
_KINK_REACH = 3.0  # deviations of one period
_LEAST = {"resolution": 4, "variances": 8, "shocks": 6}


@dataclass(frozen=True)
class GarchGrid(Method):
    """European and American prices under `NGARCH`, on a fixed grid of log price and log variance.

    Each period's expectation is a Gauss-Hermite sum, with cubic interpolation between the nodes,
    and the last period is Black-Scholes. One solve serves every strike and spot of an expiry, and
    its cost grows in proportion to the number of periods.

    Parameters
    ----------
    resolution : int
        Price nodes in one typical standard deviation of the log price at expiry.
    variances : int
        Variance nodes, from the least that the model can reach to far out in its tail.
    shocks : int
        Gauss-Hermite points.

    Notes
    -----
    On a spot of 100 the defaults are within 1e-3 of a much finer grid out to 500 periods, with
    strong leverage too; at a vol of 75% and a persistence near 1 the gap was 5e-3. If the variance
    is so explosive that the grid cannot hold the price, an error says so. Delta, gamma and vega
    come from the grid. Theta is the central difference over a period on each side of the expiry,
    at today's variance. The Greeks are checked against a second grid, and a gap that suggests an
    error over 1% draws a warning. That is common for an American option near its exercise boundary.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.NGARCH(1.096e-4, 6.575e-6, 0.9, 0.04, leverage=0.0, periods_per_year=365)
    >>> round(sv.price(model, sv.Option(100, 20 / 365), sv.Market(100), GarchGrid()).value, 2)
    1.85
    """

    resolution: int = 20
    variances: int = 40
    shocks: int = 16

    american = True

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            object.__setattr__(self, name, check.count(name, getattr(self, name), least))
        if self.shocks > 200:
            raise ValueError(f"shocks must be at most 200; got {self.shocks}")
        check.memory(repr(self), 30 * self.variances * self.shocks, "Lower variances or shocks")

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, NGARCH)

    def slack(self, model: Any, batch: Batch) -> Floats:
        return 1e-5 * (20 / self.resolution) ** 2 * np.maximum(batch.spot, batch.strike)

    def solve(self, model: NGARCH, batch: Batch) -> tuple[Floats, None]:
        value = np.empty(len(batch))
        for rows, part in _groups(batch):
            periods = int(model.periods(part.expiry[0]))
            x, (layer,) = self._induct(model, part, periods, np.array([model.h0]), extra=0)
            value[rows] = _read(x, layer[0], part, part.expiry[0])[0]
            if _may_exercise(part):
                # Where exercise is worth nothing, the grid's error could put the two out of order.
                european = self.solve(model, replace(part, american=False))[0]
                value[rows] = np.maximum(value[rows], european)
        return value, None

    def solve_greeks(self, model: NGARCH, batch: Batch) -> Greeks:
        second = partial(self._another(batch)._greeks, model, batch)
        remedy = "Raise resolution, variances and shocks"
        share = 0.4 if batch.american else 0.8  # beside a kink the second grid oscillates too
        return checked(self._greeks(model, batch), second, model, batch, remedy, share)

    def _another(self, batch: Batch) -> Self:
        """A grid that differs in each setting: coarser, where that is possible and enough."""
        settings = {}
        for name, least in _LEAST.items():
            fewer = 2 * getattr(self, name) // 3
            settings[name] = fewer if fewer >= least else 2 * getattr(self, name)
        if any(_may_exercise(part) for _, part in _groups(batch)):
            # Exercise leaves a kink, on which a Gauss-Hermite sum converges slowly and unevenly.
            settings |= {"resolution": 2 * self.resolution, "shocks": min(4 * self.shocks, 200)}
        return replace(self, **settings)

    def _greeks(self, model: NGARCH, batch: Batch) -> Greeks:
        delta, gamma, theta, vega = np.empty((4, len(batch)))
        starts = model.h0 * np.array([1, 1 + _VOL_BUMP, 1 - _VOL_BUMP]) ** 2
        for rows, part in _groups(batch):
            expiry, periods = part.expiry[0], int(model.periods(part.expiry[0]))
            x, layers = self._induct(model, part, periods, starts, extra=1)
            (_, delta[rows], gamma[rows]), up, down = (
                _read(x, line, part, expiry) for line in layers[-2]
            )
            if _may_exercise(part):
                _warn_near_exercise(x, layers[-2][0], part, math.sqrt(model.h0))
            vega[rows] = (up[0] - down[0]) / (2 * _VOL_BUMP * model.current_vol)
            # With one period left there is no sooner layer, and the difference is one-sided.
            sooner, later = max(periods - 1, 1), periods + 1
            near = _read(x, layers[0][0], part, expiry * sooner / periods)[0]
            far = _read(x, layers[-1][0], part, expiry * later / periods)[0]
            theta[rows] = (near - far) * periods / (expiry * (later - sooner))
        return Greeks(delta, gamma, theta, bumped_rho(model, batch, self), vega)

    def _induct(
        self, model: NGARCH, part: Batch, periods: int, starts: Floats, extra: int
    ) -> tuple[Floats, list[Floats]]:
        """The nodes ln(S / K), and the value over K of holding on, from each of `starts`.

        There is one such layer for each count of periods within `extra` of `periods`.
        """
        from scipy.special import ndtr

        dt, exercised = part.expiry[0] / periods, _may_exercise(part)
        carry, discount = (part.rate[0] - part.dividend[0]) * dt, math.exp(-part.rate[0] * dt)
        sign = part.sign[0] if exercised else -1.0
        x, nodes = self._nodes(model, part, periods)
        dx, h = x[1] - x[0], np.append(nodes, starts)
        step = Step.build(model, h, nodes, dx, carry, self.shocks)
        pad = step.reach
        spots = np.exp(x[0] + dx * np.arange(-pad, x.size + pad))
        payoff = np.maximum(sign * (spots - 1), 0.0)

        root = np.sqrt(h)[:, None]
        d1 = (x + carry) / root + root / 2
        held = discount * sign * (np.exp(x + carry) * ndtr(sign * d1) - ndtr(sign * (d1 - root)))
        layers = deque([held[nodes.size :]], maxlen=1 + 2 * extra)
        value = np.empty((nodes.size, spots.size))
        for left in track(range(1, periods + extra), periods + extra - 1, "periods"):
            # Beyond the grid, an option is worth what it would be without volatility.
            value[:] = discount**left * np.maximum(sign * (spots * math.exp(carry * left) - 1), 0)
            value[:, pad:-pad] = held[: nodes.size]
            if exercised:
                np.maximum(value, payoff, out=value)
            held = discount * step.expect(value)
            layers.append(held[nodes.size :])
        return x, list(layers)

    def _nodes(self, model: NGARCH, part: Batch, periods: int) -> tuple[Floats, Floats]:
        """The grid's values of ln(S / K) and of the variance."""
        shock, probability = normal_quadrature(self.shocks)
        growth = np.log(np.maximum(model.next_variance(1.0, shock) - model.beta0, 1e-3))
        centre = probability @ growth
        # Rare bursts raise the mean variance, which sets the range, above that of a typical path,
        # which sets the spacing.
        mean = model.forecast(periods)
        typical = model.forecast(periods, min(math.exp(centre), model.persistence))
        deviation, dx = math.sqrt(mean.sum()), math.sqrt(typical.sum()) / self.resolution
        if not (deviation <= _LARGEST_DEVIATION and deviation < 20 * self.resolution * dx):
            raise NumericalError(
                f"the variance of {model!r} is too explosive for a grid over {periods} periods "
                f"(its persistence is {model.persistence:.4g}): use MonteCarlo"
            )
        drift = (part.rate[0] - part.dividend[0]) * part.expiry[0]
        furthest = np.abs(np.log(part.forward / part.strike)).max() / deviation
        reach = deviation * np.clip(furthest + _REACH / 2, _REACH, _FURTHEST)
        left, right = (math.ceil((reach + max(side, 0.0)) / dx) for side in (drift, -drift))
        if (size := (left + right + 1) * self.variances) > _MOST_NODES:
            raise NumericalError(
                f"{self!r} would need {size:,} nodes, and allows {_MOST_NODES:,}: "
                "lower its resolution or use MonteCarlo"
            )
        spread = math.sqrt(periods * (probability @ (growth - centre) ** 2))
        least = model.forecast(periods + 1, model.beta1).min()
        lowest = max(least, typical.min() * math.exp(-min(4 * spread + 0.5, 7.0)))
        rise = min(8 * spread + 0.1, math.log(_HIGHEST_VARIANCE))
        highest = max(min(mean.max() * math.exp(rise), 0.25), mean.max() * math.exp(min(rise, 3.0)))
        return dx * np.arange(-left, right + 1), np.geomspace(
            0.99 * lowest, highest, self.variances
        )


def _groups(batch: Batch) -> Iterator[tuple[NDArray[np.intp], Batch]]:
    """European calls and puts share one solve, by parity."""
    return batch.groups("expiry", "rate", "dividend", *["is_call"] * batch.american)


def _may_exercise(part: Batch) -> bool:
    """False where waiting is always worth more: it delays a cost and gives up no income."""
    gained, lost = (part.dividend, part.rate) if part.is_call[0] else (part.rate, part.dividend)
    return part.american and bool(gained[0] > 0 or lost[0] < 0)


def _warn_near_exercise(x: Floats, held: Floats, part: Batch, deviation: float) -> None:
    """Where the next shock can reach the boundary, two grids can agree and both be wrong."""
    deeper = replace(part, spot=part.spot * np.exp(part.sign * _KINK_REACH * deviation))
    here, there = (
        (_read(x, held, each, part.expiry[0])[0] <= each.payoff) & (each.payoff > 0)
        for each in (part, deeper)
    )
    if (rows := np.flatnonzero(there & ~here)).size:
        warn(
            f"the spot {part.spot[rows[0]]:g} is within one period's move of the exercise boundary "
            f"for the strike {part.strike[rows[0]]:g}, so Greeks may be over 1% out, gamma most "
            "of all. Compare them with those at a higher resolution and more shocks"
        )


def _read(x: Floats, held: Floats, part: Batch, expiry: float) -> Floats:
    """Value, delta and gamma of each contract, from one line of the grid."""
    from scipy.interpolate import CubicSpline

    spot, strike, exercised = part.spot, part.strike, _may_exercise(part)
    at = np.log(spot / strike)
    spline = CubicSpline(x, held)
    level, slope, bend = (strike * spline(np.clip(at, x[0], x[-1]), order) for order in range(3))
    result = np.array([level, slope / spot, (bend - slope) / spot**2])
    share, flat = np.exp(-part.dividend * expiry), np.zeros(len(part))
    forward = np.array([share * spot - strike * np.exp(-part.rate * expiry), share, flat])
    sign = part.sign if exercised else -1.0
    outside = (at < x[0]) | (at > x[-1])
    result = np.where(outside, sign * forward * (sign * forward[0] > 0), result)
    if not exercised:
        return result + part.is_call * forward
    stopped = np.array([part.payoff, part.sign * (part.payoff > 0), flat])
    return np.where(part.payoff > result[0], stopped, result)
