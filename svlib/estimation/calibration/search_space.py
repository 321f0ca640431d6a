"""Which parameters of a model `calibrate` moves, and within which bounds (chapter 08)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.contracts import Curve
from svlib.models.base import Model, VarianceDiffusion

Bounds = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The `names` of a model's free parameters, their `start` and their bounds.

    A field that holds a `Curve` counts as one parameter for each value: `variance[0]`, and so on.
    """

    model: Model
    names: tuple[str, ...]
    start: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, model: Model, fixed: Iterable[str], bounds: Bounds | None) -> Self:
        """Free every parameter that has bounds, the caller's or its own, and is not `fixed`."""
        check.instance("model", model, Model)
        fixed, bounds = fixed_names(fixed), bounds or {}
        check.instance("bounds", bounds, Mapping)
        ranges = _ranges(model)
        for argument, names in (("fixed", fixed), ("bounds", bounds)):
            if unknown := [name for name in names if name not in ranges]:
                raise ValueError(
                    f"{argument} names {unknown[0]!r}, but the parameters of "
                    f"{type(model).__name__} are {', '.join(ranges) or 'none'}"
                )
        free = {}
        for field, allowed in ranges.items():
            for name, value in parameters(model, field).items():
                if field not in fixed and field in bounds:
                    free[name] = (value, *_given(field, bounds[field], allowed))
                elif field not in fixed and allowed.search:
                    free[name] = (
                        value,
                        min(allowed.search[0], value),
                        max(allowed.search[1], value),
                    )
        if not free:
            raise ValueError(f"{type(model).__name__} has no parameter left to fit")
        start, low, high = np.array(list(free.values()), dtype=float).T
        return cls(model, tuple(free), np.clip(start, low, high), low, high)

    def model_at(self, x: Floats) -> Any:
        """The model with its free parameters set to `x`."""
        values: dict[str, Any] = dict(zip(self.names, x.tolist(), strict=True))
        for field in self.model.curve_fields:
            if f"{field}[0]" in values:
                pieces = [values.pop(name) for name in parameters(self.model, field)]
                values[field] = replace(getattr(self.model, field), values=pieces)
        return replace(self.model, **values)

    def random_start(self, rng: np.random.Generator) -> Floats:
        """A point within a factor of five of the start; anywhere in range if the sign is free."""
        low, high, draw = self.low, self.high, rng.random(self.start.size)
        size = np.maximum(np.abs(self.start), 0.002 * np.minimum(high - low, 10.0))
        scaled = np.where(high > 0, size, -size) * 5.0 ** (2 * draw - 1)
        reach = 2 * np.maximum(size, 1.0)
        left, right = np.maximum(low, self.start - reach), np.minimum(high, self.start + reach)
        one_sign = ((low >= 0) | (high <= 0)) & (low < scaled) & (scaled < high)
        return np.where(one_sign, scaled, left + draw * (right - left))

    def on_bounds(self, x: Floats) -> tuple[str, ...]:
        """The names of the parameters that are on a bound at `x`."""
        gap = np.minimum(x - self.low, self.high - x)
        near = gap <= 1e-7 * (np.abs(x) + np.minimum(self.high - self.low, 1.0))
        return tuple(name for name, on in zip(self.names, near, strict=True) if on)


def parameters(model: Model, field: str) -> dict[str, float]:
    """The numbers that one field of a model holds, by name."""
    value = getattr(model, field)
    if isinstance(value, Curve):
        return {f"{field}[{i}]": piece for i, piece in enumerate(value.values.tolist())}
    if np.ndim(value):
        raise TypeError(f"{field} must be a single number to be fitted; got {value!r:.60}")
    return {field: float(value)}


def fixed_names(fixed: Iterable[str] | None) -> tuple[str, ...]:
    """None, one name or several, as a tuple."""
    if isinstance(fixed, Mapping) or not isinstance(fixed, Iterable | None):
        raise TypeError("fixed takes names only, as in ('v0',); put the values in the model")
    return (fixed,) if isinstance(fixed, str) else () if fixed is None else tuple(fixed)


def _ranges(model: Model) -> dict[str, Range]:
    """The model's `ranges`, and a default for each float field that a reader's model adds."""
    usual = {"v0": check.VARIANCE, "rho": check.CORRELATION}
    found = {}
    for field in fields(model):
        name = field.name
        value: Any = getattr(model, name, None)
        if name in model.ranges:
            found[name] = model.ranges[name]
        elif isinstance(model, VarianceDiffusion) and name in usual:
            found[name] = usual[name]
        elif field.init and _is_readers_float(model, field.type, value):
            found[name] = Range(search=(0.0 if value > 0 else -math.inf, math.inf))
    return found


def _is_readers_float(model: Model, annotation: Any, value: Any) -> bool:
    own = not type(model).__module__.startswith("svlib.")
    return own and isinstance(value, Real) and annotation not in (int, bool, "int", "bool")


def _given(name: str, pair: Any, allowed: Range) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise ValueError(f"bounds[{name!r}] must be a pair (low, high); got {pair!r}")
    low, high = (
        limit if end is None else float(check.as_floats(f"bounds[{name!r}]", end))
        for end, limit in zip(pair, (allowed.low, allowed.high), strict=True)
    )
    low, high = max(low, allowed.low), min(high, allowed.high)
    if not low < high:
        raise ValueError(
            f"bounds[{name!r}] must have low below high, and {name} must be {allowed}; "
            f"got {pair!r}. To hold it still, name it in fixed"
        )
    return low, high
