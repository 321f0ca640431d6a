"""How close a grid's price and Greeks have to be, and what is said if they are not (chapter 16)."""

from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.errors import warn

ROWS = ("price", "delta", "gamma", "theta", "rho", "vega")
# A Greek may be out by a share of itself, or by a floor that is stated for a spot of 100.
_SHARE = 0.01
_FLOORS = np.array([[5e-4], [5e-5], [1e-2], [1e-2], [1e-2]])
_POWERS = np.array([[0], [-1], [1], [1], [1]])  # of the spot, in each Greek's unit
_CAUTION = 0.4  # the share of that error which an estimate of it may reach


def checked_tolerance(tolerance: Any) -> float:
    """A share of the spot, between 0 and 1."""
    return check.number("tolerance", tolerance, check.Range(0, 1, open_low=True, open_high=True))


def allowed_errors(table: Floats, spot: Floats, tolerance: float) -> Floats:
    """The largest estimated error to accept in a `table` of the first or all of `ROWS`."""
    if len(table) == 1:
        return tolerance * spot[None]
    greeks = np.maximum(_SHARE * np.abs(table[1:]), _FLOORS * (spot / 100) ** _POWERS)
    return np.vstack([tolerance * spot, _CAUTION * greeks])


def warn_unconverged(method: str, batch: Batch, excess: Floats, advice: str) -> None:
    """Name the `ROWS` whose estimated errors, over those allowed, are above 1."""
    names = " and ".join(name for name, row in zip(ROWS, excess, strict=False) if row.max() > 1)
    size = f"is {excess.max():.2g} times what is allowed, and the true error may be more"
    if np.isinf(excess.max()):
        size = "is unknown, as the spot is next to the exercise boundary, where gamma jumps"
    worst = int(excess.max(axis=0).argmax())
    warn(
        f"{method} has not converged in the {names} for {len(batch)} option(s) of expiry "
        f"{batch.expiry[0]:g}, above all at spot {batch.spot[worst]:g} and strike "
        f"{batch.strike[worst]:g}. On its finest grid the estimated error {size}. {advice}"
    )
