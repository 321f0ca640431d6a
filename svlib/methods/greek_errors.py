"""How far out a deterministic method's Greeks may be, and the warning when they may be further."""

from collections.abc import Callable
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.errors import NumericalError, quietly, warn
from svlib.methods.bumping import typical_vol

_SHARE_OF_GREEK = 0.01
_SHARE_OF_SCALE = 0.001  # for a Greek near zero


def allowed_errors(greeks: Greeks, model: Any, batch: Batch) -> dict[str, Floats]:
    """1% of each Greek, or 0.001 of its natural scale if that is more.

    At the money a Greek is a fifth to a half of its scale.
    """
    spot, expiry = batch.spot, batch.expiry
    move = spot * typical_vol(model, batch) * np.sqrt(expiry)
    scales = {
        "delta": 1.0,
        "gamma": 1 / move,
        "theta": move / expiry,
        "rho": spot * expiry,
        "vega": spot * np.sqrt(expiry),
    }
    return {
        name: np.maximum(_SHARE_OF_GREEK * np.abs(value), _SHARE_OF_SCALE * scale)
        for name, scale in scales.items()
        if (value := getattr(greeks, name)) is not None
    }


def checked(
    greeks: Greeks,
    second_opinion: Callable[[], Greeks],
    model: Any,
    batch: Batch,
    remedy: str,
    share: float = 1.0,
) -> Greeks:
    """Return `greeks`, with a warning if a second estimate is over `share` of the allowance away.

    A tree's error oscillates, so two trees can be closer to each other than to the truth: they
    take a `share` below 1.
    """
    try:
        with quietly():
            other = second_opinion()
    except NumericalError as error:
        warn(f"these Greeks could not be checked, and may be over 1% out ({error}). {remedy}")
        return greeks
    doubts = []
    for name, allowed in allowed_errors(greeks, model, batch).items():
        ours, theirs = getattr(greeks, name), getattr(other, name)
        noise = 4 * np.hypot(getattr(greeks.stderr, name), getattr(other.stderr, name))
        if (rows := np.flatnonzero(np.abs(ours - theirs) > share * allowed + noise)).size:
            i = rows[0]
            doubts.append(
                f"{name} is {ours[i]:.4g} against {theirs[i]:.4g} at spot {batch.spot[i]:g} and "
                f"strike {batch.strike[i]:g}"
            )
    if doubts:
        warn(f"Greeks may be over 1% out, by a second estimate: {'; '.join(doubts)}. {remedy}")
    return greeks


def warn_beside_exercise(prices: Any, values: Any, batch: Batch) -> None:
    """Gamma jumps at the exercise boundary, so nodes on both sides of it give neither value."""
    if not batch.american:
        return
    gain = batch.sign * (np.asarray(prices).reshape(len(prices), -1) - batch.strike)
    exercised = (gain > 0) & (np.asarray(values) <= gain + 1e-12 * batch.strike)
    if (rows := np.flatnonzero(exercised.any(axis=0) & ~exercised.all(axis=0))).size:
        warn(
            f"the spot {batch.spot[rows[0]]:g} is within a node or two of the exercise boundary "
            f"for the strike {batch.strike[rows[0]]:g}, so Greeks may be over 1% out. "
            "Use more steps"
        )
