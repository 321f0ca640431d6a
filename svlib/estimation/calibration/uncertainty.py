"""Standard errors and correlations of a least-squares fit, from its Jacobian (chapter 08)."""

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats

_INERT = 1e-7  # of the strongest parameter's effect; a difference this small is rounding error


def uncertainty(
    slopes: Floats, sizes: Floats, free: NDArray[np.bool_], sse: float, quotes: int, bump: float
) -> tuple[Floats, Floats]:
    """The standard errors and correlations in the covariance s^2 (J'J)^-1.

    `slopes` has a row for each parameter, found with a step of `bump` times its entry in `sizes`.
    One that is not `free` is taken as known, and gets NaN. One that the quotes cannot identify
    gets an infinite standard error and no correlations.
    """
    stderr, correlation = np.where(free, np.inf, np.nan), np.full((free.size, free.size), np.nan)
    lengths = np.linalg.norm(slopes, axis=1)
    active = np.flatnonzero(free & (lengths * sizes > _INERT * (lengths * sizes).max()))
    if not active.size:
        return stderr, correlation
    # With rows of length 1, units do not decide which directions look flat.
    rows = slopes[active] / lengths[active, None]
    strengths, directions = np.linalg.eigh(rows @ rows.T)
    seen = strengths > bump**2  # anything flatter is within the error of the differences
    identified = (directions[:, ~seen] ** 2).sum(axis=1) < bump
    root = directions[identified][:, seen] / np.sqrt(strengths[seen])
    spread, known = np.linalg.norm(root, axis=1), active[identified]
    spare = quotes - seen.sum()
    stderr[known] = np.sqrt(sse / spare) * spread / lengths[known] if spare > 0 else np.nan
    root /= spread[:, None]
    correlation[np.ix_(known, known)] = np.clip(root @ root.T, -1.0, 1.0)
    correlation[known, known] = 1.0
    return stderr, correlation
