"""A recombining tree in the price and in the factor that drives its volatility (chapter 20)."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib._parallel import map_chunks
from svlib.contracts import Batch, Greeks
from svlib.errors import NumericalError, warn
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_rho, bumped_theta, bumped_vega
from svlib.methods.trees.lattice import slope_and_curvature
from svlib.methods.trees.two_factor_lattice import FactorTree, roll_back, row_gap
from svlib.models.dynamic import DynamicVol
from svlib.models.latent import OUVol

_FEWEST_STEPS, _MOST_STEPS, _MOST_DOUBLINGS = 20, 20_000, 6
_MOST_ROWS = 200  # between two starting values that share a tree
_NEGLIGIBLE = 1e-9  # of probability, in all the starting values that are left out
_SETTING = ("expiry", "rate", "dividend", "is_call")


@dataclass(frozen=True)
class TwoFactorTree(Method):
    r"""A lattice that remembers its volatility, for `OUVol` and for a filter's `run.dynamic`.

    A node is a log price and a value of the factor. The factor moves to one of three rows. The
    shock that takes it there moves the price too, through `rho`, and the rest of the price's
    noise is spread over five rungs. It prices European and American options, under a curve of
    rates too. The model may have any `link`, but its `psi` must be constant.

    Parameters
    ----------
    steps : int, optional
        Exactly this many are taken, with no error control. By default the steps are doubled, and
        the prices extrapolated, until two estimates agree.
    tolerance : float
        The error allowed, as a share of the spot. It warns if it cannot get there.

    Notes
    -----
    A filter gives a distribution of today's factor, and the price is the mean of the prices from
    each value. For an American option that assumes a holder who **sees the volatility** from now
    on, as one who watched the price continuously would. To a holder who must go on filtering
    daily closes the option is worth no more than this, and no less than the European one.

    Greeks are within 1%, or within these amounts on a spot of 100: 0.001 in delta, 0.0005 in
    gamma, and 0.05 in the others. Gamma and theta jump at the boundary of early exercise, and are
    smoothed within a quarter of a standard deviation of it. Where the price's own noise in a step
    is under one rung, as when `rho` is near -1 or 1, some weights are slightly negative: they
    then interpolate between rungs.

    References
    ----------
    The factor's tree is that of J. Hull and A. White (1994), Numerical procedures for
    implementing term structure models I, *Journal of Derivatives* 2(1), 7-16.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.OUVol(alpha=5.0, nu=-1.6, beta=1.2, rho=-0.7)
    >>> put = sv.Option(100, 1.0, "put", "american")
    >>> round(sv.price(model, put, sv.Market(100, 0.05), TwoFactorTree()).value, 1)
    7.1
    """

    steps: int | None = None
    tolerance: float = 1e-4

    american = True
    rate_curves = True
    relative_bump = 0.02
    extrapolates: ClassVar[bool] = False

    def __post_init__(self) -> None:
        allowed = Range(0, 0.01, open_low=True)
        object.__setattr__(self, "tolerance", check.number("tolerance", self.tolerance, allowed))
        if self.steps is not None:
            object.__setattr__(self, "steps", check.count("steps", self.steps))
            check.number("steps", self.steps, Range(1, _MOST_STEPS))

    @classmethod
    def supports(cls, model: Any) -> bool:
        model = model.model if isinstance(model, DynamicVol) else model
        return isinstance(model, OUVol) and model.psi == "constant"

    def slack(self, model: Any, batch: Batch) -> Floats:
        return self.tolerance * batch.spot

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        value, groups = np.empty(len(batch)), list(batch.groups(*_SETTING))
        solved = list(map_chunks(lambda group: self._refine(model, group[1]), groups, "trees"))
        for (rows, _), (part, _, _) in zip(groups, solved, strict=True):
            value[rows] = part
        if (error := max(error for _, _, error in solved)) > self.tolerance:
            warn(
                f"TwoFactorTree did not reach its tolerance of {self.tolerance:g} of the spot: its "
                f"error may be {error:.2g}. Check it against MonteCarlo, or give steps"
            )
        return value, None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        columns = np.zeros((5, len(batch)))
        for rows, part in batch.groups(*_SETTING):
            # Every bump takes the same steps, so that its error cancels.
            _, steps, error = self._refine(model, part)
            if error > self.tolerance:
                warn("TwoFactorTree did not reach its tolerance, so its Greeks may be inaccurate")
            fixed = self if self.steps else _Extrapolated(min(max(steps, 320), _MOST_STEPS))
            tripled = _with_neighbours(_as_dynamic(model), part, [-1, 0, 1])
            spots = tripled.spot.reshape(3, -1)
            values = fixed.solve(model, tripled)[0].reshape(3, -1)
            columns[:2, rows] = slope_and_curvature(spots, values, part.spot)
            columns[2:4, rows] = bumped_theta(model, part, fixed), bumped_rho(model, part, fixed)
            if model.current_vol is not None:
                columns[4, rows] = bumped_vega(model, part, fixed)
        delta, gamma, theta, rho, vega = columns
        return Greeks(delta, gamma, theta, rho, None if model.current_vol is None else vega)

    def _refine(self, model: Any, batch: Batch) -> tuple[Floats, int, float]:
        """Prices for one setting, the steps taken, and the error as a share of the spot."""
        start = _as_dynamic(model)
        if self.steps:
            value = _on_tree(start, batch, self.steps)
            if self.extrapolates:
                value = _extrapolate(_on_tree(start, batch, self.steps // 2), value, batch)
            return value, self.steps, 0.0
        # A step must be short against the factor's memory, and must not move it far.
        pace = max(start.model.alpha, start.model.beta**2) * batch.expiry[0]
        steps = max(_FEWEST_STEPS, 2 * math.ceil(pace))
        if 4 * steps > _MOST_STEPS:
            raise NumericalError(
                f"the factor moves too fast for a tree over {batch.expiry[0]:g} years: it needs "
                f"{4 * steps:,} steps, and the limit is {_MOST_STEPS:,}. Use MonteCarlo"
            )
        asked = len(batch)
        if batch.american:
            # Near the boundary two estimates can agree by chance, but not at five spots at once.
            batch = _with_neighbours(start, batch, [0, -2, -1, 1, 2])
        coarse, estimate = _on_tree(start, batch, steps), np.full(len(batch), np.inf)
        for _ in range(_MOST_DOUBLINGS):
            steps *= 2
            fine = _on_tree(start, batch, steps)
            before, estimate, coarse = estimate, _extrapolate(coarse, fine, batch), fine
            error = 2 * float(np.max(np.abs(estimate - before) / batch.spot))  # to be safe
            if error <= self.tolerance or 2 * steps > _MOST_STEPS:
                break
        return estimate[:asked], steps, error


class _Extrapolated(TwoFactorTree):
    extrapolates = True


def _as_dynamic(model: Any) -> DynamicVol:
    return DynamicVol(model, model.start) if isinstance(model, OUVol) else model


def _with_neighbours(start: DynamicVol, batch: Batch, moves: list[int]) -> Batch:
    """A copy of the options for each move of the spot, in twelfths of a standard deviation."""
    expiry = batch.expiry[0]
    tree = FactorTree.grow(start.model, start.factors, start.weights, expiry, _FEWEST_STEPS)
    deviation = np.mean(tree.vols[:, tree.today.size // 2]) * math.sqrt(expiry)
    spots = batch.spot * np.exp(np.clip(deviation / 12, 1e-5, 0.05) * np.c_[moves])
    return replace(batch.take(np.tile(np.arange(len(batch)), len(moves))), spot=spots.ravel())


def _extrapolate(coarse: Floats, fine: Floats, batch: Batch) -> Floats:
    """The error falls like 1 / steps with early exercise, and like its square without."""
    value = fine + (fine - coarse) / (1 if batch.american else 3)
    return np.maximum(value, batch.bounds()[0])


def _on_tree(start: DynamicVol, batch: Batch, steps: int) -> Floats:
    """The mean price over the starting values. Far-apart starts or strikes get separate trees."""
    model, expiry, value = start.model, batch.expiry[0], np.zeros(len(batch))
    kept = start.weights > _NEGLIGIBLE / start.weights.size
    factors, weights = start.factors[kept], start.weights[kept]
    for near in _clusters(factors, _MOST_ROWS * row_gap(model, expiry / steps)):
        tree = FactorTree.grow(model, factors[near], weights[near], expiry, steps)
        for rows in _clusters(np.log(batch.spot / batch.strike), 4 * tree.reach):
            part = batch.take(rows)
            held, floor = roll_back(tree, model.rho, part), part.payoff * part.american
            for some in np.array_split(near, 1 + near.size * rows.size // 1_000_000):
                value[rows] += weights[some] @ np.maximum(held(factors[some]), floor)
    return value


def _clusters(values: Floats, width: float) -> list[Any]:
    """Positions in `values`, in sets that each span less than `width`."""
    labels = (values - values.min()) // width
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
