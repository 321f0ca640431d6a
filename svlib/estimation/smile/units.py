"""Signs that a chain's prices are not in the unit of its strikes (chapter 02)."""

import numpy as np
import pandas as pd

from svlib._checks import Floats

ABSURD_RATE = 1.0
UNITS = (
    "Bids and asks must be in the strikes' unit: not in cents, for a contract of 100, or in units "
    "of the underlying (multiply those by the spot)"
)


def check_slopes(discount: Floats, years: Floats) -> None:
    """Refuse parity slopes that no rate explains: they are the factor by which prices are out."""
    size = np.log(discount)
    absurd = np.abs(size) > np.log(2) + ABSURD_RATE * years * (size < 0)
    if absurd.sum() > absurd.size / 2:
        raise ValueError(
            f"put-call parity gives chain a discount factor of {discount[absurd][0]:.3g}. {UNITS}"
        )


def wrong_sizes(quotes: pd.DataFrame) -> str | None:
    """A complaint, if prices are mostly far under the intrinsic value or over the upper bound."""
    is_call, forward, strike = quotes["kind"] == "call", quotes["forward"], quotes["strike"]
    intrinsic = quotes["discount"] * (forward - strike).where(is_call, strike - forward)
    deep = intrinsic > 0.01 * forward
    wrong = (quotes["ask"] < intrinsic / 5) | (quotes["bid"] > forward.where(is_call, strike))
    if (wrong & deep).sum() <= deep.sum() / 2:
        return None
    first = quotes[wrong & deep].iloc[0]
    return (
        f"the {first.kind} at {first.strike:g} is offered at {first.ask:g} on a forward of "
        f"{first.forward:g}, and most others in the money are as far out. Check the spot. {UNITS}"
    )
