"""Fit a model's other parameters at one H after another (chapter 21).

Neighbouring values of H have nearly the same best parameters, and nearly the same slopes. So each
search starts from those already done, and takes far fewer pricings than `calibrate` would.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from svlib._checks import Floats
from svlib.errors import quietly
from svlib.estimation.calibration.search_space import SearchSpace

_SETTLED = 0.05  # of one quote's mean squared error. The interval's ends lie at least 4 higher
_EXACT = 1e-14  # of the squared size of the quotes
_MOST_TRIALS = 80
_LEAST_DAMPING, _MOST_DAMPING = 1e-8, 100.0
_NEAR = 0.1 + 1e-9  # slopes are interpolated across a gap in H up to this


@dataclass(frozen=True, eq=False)
class Refit:
    """The best parameters `x` at one H, the errors there, and their slopes, a column each."""

    x: Floats
    errors: Floats
    slopes: Floats
    settled: bool


@dataclass(frozen=True, eq=False)
class Refitter:
    """Least squares of `scaled_prices(model) - target` over `space`, kept in `done` by H."""

    space: SearchSpace
    scaled_prices: Callable[[Any], Floats]
    target: Floats
    bump: float
    done: dict[float, Refit] = field(default_factory=dict)

    def model_at(self, hurst: float, x: Floats) -> Any:
        """The model with this H, and its free parameters set to `x`."""
        with quietly():  # the caller did not type these values
            return replace(self.space.model_at(x), hurst=hurst)

    def solve(self, hurst: float) -> None:
        """Levenberg-Marquardt, which measures its slopes again only when they mislead it."""
        x, slopes, trusted = self._guess(hurst)
        if (errors := self._errors(hurst, x)) is None:
            x = self.done[self._nearest(hurst)[0]].x if self.done else x
            errors = self.scaled_prices(self.model_at(hurst, x)) - self.target  # or say why not
        damping, fresh, settled = 1e-4 if self.done else 1e-2, False, False
        for _ in range(_MOST_TRIALS):
            if slopes is None:
                slopes, fresh, trusted = self._slopes(hurst, x, errors), True, True
            sse = errors @ errors
            enough = _SETTLED * sse / errors.size + _EXACT * (self.target @ self.target)
            step, hoped = self._step(x, errors, slopes, damping)
            if hoped <= enough and (damping <= 1e-4 or fresh):
                if settled := trusted:
                    break
                slopes = None
                continue
            there = self._errors(hurst, x + step)
            gain = -np.inf if there is None else sse - there @ there
            if there is not None and gain > 0:
                x, errors, fresh = x + step, there, False
                trusted = trusted and bool(hoped < 0.1 * sse)
            if gain > 0.3 * hoped:
                damping = max(damping / 10, _LEAST_DAMPING)
            else:
                damping = min(max(10 * damping, 1e-4), _MOST_DAMPING)
                slopes = slopes if fresh else None
        slopes = self._slopes(hurst, x, errors) if slopes is None else slopes
        self.done[hurst] = Refit(x, errors, slopes, settled)

    def _nearest(self, hurst: float) -> list[float]:
        return sorted(self.done, key=lambda other: abs(other - hurst))

    def _guess(self, hurst: float) -> tuple[Floats, Floats | None, bool]:
        """Parameters and slopes from other values of H, and whether those slopes are good."""
        if len(near := self._nearest(hurst)) < 2:
            first = self.done[near[0]] if near else None
            return (first.x, first.slopes, False) if first else (self.space.start, None, False)
        across = [other for other in near if (other - hurst) * (near[0] - hurst) < 0]
        a, b = near[0], (across or near[1:])[0]
        share, one, two = (hurst - a) / (b - a), self.done[a], self.done[b]
        x = np.clip(one.x + share * (two.x - one.x), *self._reach(one.x))
        if not across:
            return x, one.slopes, False
        return x, one.slopes + share * (two.slopes - one.slopes), abs(b - a) <= _NEAR

    def _sizes(self, x: Floats) -> Floats:
        return np.abs(x) + 0.01 * np.minimum(self.space.high - self.space.low, 1.0)

    def _reach(self, x: Floats) -> tuple[Floats, Floats]:
        """How far one step may go. A leap to a bound can land where other parameters do nothing."""
        low, high, near = self.space.low, self.space.high, 0.05 * self._sizes(x)
        return (
            np.where(x - low < near, low, x - 0.7 * (x - low)),
            np.where(high - x < near, high, x + 0.7 * (high - x)),
        )

    def _step(
        self, x: Floats, errors: Floats, slopes: Floats, damping: float
    ) -> tuple[Floats, float]:
        lengths = np.linalg.norm(slopes, axis=0)
        lengths = np.where(lengths > 0, lengths, 1.0)
        matrix = np.vstack([slopes / lengths, np.sqrt(damping) * np.eye(x.size)])
        (low, high), size = self._reach(x), np.linalg.norm(errors) or 1.0
        bounds = (low - x) * lengths / size, (high - x) * lengths / size
        found = lsq_linear(matrix, np.append(-errors / size, 0 * x), bounds, "bvls").x
        step = np.clip(x + found * size / lengths, low, high) - x
        return step, float(errors @ errors - np.sum((errors + slopes @ step) ** 2))

    def _errors(self, hurst: float, x: Floats) -> Floats | None:
        try:
            x = np.clip(x, self.space.low, self.space.high)
            with quietly(), np.errstate(all="ignore"):
                errors = self.scaled_prices(self.model_at(hurst, x)) - self.target
        except (ArithmeticError, ValueError):  # outside the model's or the method's range
            return None
        return errors if np.isfinite(errors).all() else None

    def _slopes(self, hurst: float, x: Floats, errors: Floats) -> Floats:
        slopes = np.zeros((errors.size, x.size))
        for i, move in enumerate(np.diag(self.bump * self._sizes(x))):
            for moved in (x + move, x - move):
                inside = self.space.low[i] <= moved[i] <= self.space.high[i]
                if inside and (there := self._errors(hurst, moved)) is not None:
                    slopes[:, i] = (there - errors) / (moved[i] - x[i])
                    break
        return slopes
