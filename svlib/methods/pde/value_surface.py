"""What a finite-difference method knows besides one price (chapter 16)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.models.base import COEFFICIENTS, VarianceDiffusion, own_dynamics


@dataclass(frozen=True, eq=False)
class ValueSurface:
    """An option's value today at every node of a grid, and where to exercise it.

    Attributes
    ----------
    spot, variance
        The nodes, in ascending order.
    value
        Shape (spot, variance).
    time_to_expiry
        The end of each time step, ascending; the last is today.
    boundary
        Shape (time_to_expiry, variance): the highest spot at which a put is exercised, or the
        lowest for a call. NaN where the grid has none, and None for a European option.
    """

    spot: Floats
    variance: Floats
    value: Floats
    time_to_expiry: Floats
    boundary: Floats | None = None

    def __repr__(self) -> str:
        edge = "no boundary" if self.boundary is None else f"boundary {self.boundary.shape}"
        return f"<ValueSurface: {self.spot.size} spots by {self.variance.size} variances, {edge}>"

    def boundary_at(self, variance: float) -> Floats:
        """The exercise boundary at one variance, for each `time_to_expiry`."""
        if self.boundary is None:
            raise ValueError("a European option has no exercise boundary; use exercise='american'")
        covered = check.Range(self.variance[0], self.variance[-1])
        variance = check.number("variance", variance, covered)
        return np.array([np.interp(variance, self.variance, row) for row in self.boundary])


def one_contract(model: Any, option: Option, market: Market) -> Batch:
    """The batch of a request that is about one grid, and so about one live, plain option."""
    check.instance("model", model, VarianceDiffusion)
    if (own := own_dynamics(model)) and not own & COEFFICIENTS:
        raise ValueError(f"a grid would ignore {type(model).__name__}'s own {min(own)}")
    batch = Batch.of(option, market)
    if len(batch) != 1:
        raise ValueError(f"a grid is for one option in one market; got shape {batch.shape}")
    batch.require_plain("a grid of values", "american")
    check.number("expiry", batch.expiry[0], check.POSITIVE)
    return batch


def exercise_edge(x: Floats, excess: Floats, held: NDArray[np.bool_]) -> Floats:
    """For each variance, the largest x at which the put is not `held`, or NaN if there is none.

    Smooth pasting makes the `excess` over the payoff a parabola beyond the boundary, so its square
    root is a line, which is followed back to zero from the next nodes.
    """
    exercised = ~held[1:-3]
    last = exercised.shape[0] - exercised[::-1].argmax(axis=0)
    columns = np.arange(excess.shape[1])
    near, far = (np.sqrt(np.maximum(excess[last + k, columns], 0.0)) for k in (1, 2))
    back = (x[last + 2] - x[last + 1]) * near / np.maximum(far - near, 1e-300)
    edge = np.maximum(x[last + 1] - back, x[last - 1])
    return np.where(exercised.any(axis=0), edge, np.nan)
