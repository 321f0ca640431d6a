"""Find the quotes of one expiry and kind that contradict their neighbours (chapter 02)."""

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib._jit import kernel

_REACH = 20  # neighbours on each side, so that the work is linear in the number of quotes
_ROUND_OFF = 1e-9  # as a share of the strike


@kernel
def _blame(strike: Floats, bid: Floats, ask: Floats, is_call: bool, live: NDArray) -> Floats:
    """How many spreads and butterflies that pay to be bought each of the `live` quotes is in."""
    blame = np.zeros(live.size)
    for m in range(live.size):
        i = live[m]
        sale = bid[i] - _ROUND_OFF * strike[i]
        first, last = max(m - _REACH, 0), min(m + _REACH + 1, live.size)
        for n in range(first, m) if is_call else range(m + 1, last):
            if ask[live[n]] < sale:  # an option that always pays more costs less
                blame[m] += 1.0
                blame[n] += 1.0
        for left in range(first, m):
            a = live[left]
            for right in range(m + 1, last):
                b = live[right]
                wings = ask[a] * (strike[b] - strike[i]) + ask[b] * (strike[i] - strike[a])
                if wings < sale * (strike[b] - strike[a]):
                    blame[left] += 1.0
                    blame[m] += 1.0
                    blame[right] += 1.0
    return blame


def out_of_line(strike: Floats, bid: Floats, ask: Floats, is_call: bool) -> NDArray[np.bool_]:
    """Mark quotes, most blamed first, until the rest are monotone and convex within their spreads.

    The strikes are distinct and ascending. Of equally blamed quotes the widest goes.
    """
    dropped = np.zeros(strike.size, bool)
    tie_break = np.argsort(np.argsort(ask - bid, kind="stable")) / (strike.size + 1)
    while True:
        live = np.flatnonzero(~dropped)
        blame = _blame(strike, bid, ask, is_call, live) + tie_break[live]
        if blame.max() < 1:
            return dropped
        around = np.lib.stride_tricks.sliding_window_view(np.pad(blame, _REACH), 2 * _REACH + 1)
        dropped[live[(blame >= 1) & (blame == around.max(axis=1))]] = True
