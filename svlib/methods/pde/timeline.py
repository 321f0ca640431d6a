"""The time steps of a grid, which stop at each dividend and each jump of a rate (chapter 16)."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from svlib._checks import Floats

_LEAST_SHARE = 0.25  # of the steps, for a stage however short


def stages(
    expiry: float,
    dividends: Sequence[tuple[float, float]],
    breaks: Any,
    steps: int,
    split: int = 1,
    turn: float = 1.0,
) -> Iterator[tuple[Floats, float]]:
    """Going back from expiry, yield (times to expiry, the cash dividend then met, or 0 today).

    Within a stage, time goes as the squared sine of an angle that rises evenly to `turn`. So steps
    are short at first, for the kink that a payoff or a dividend leaves, and with a right angle
    they are short at the end too. They stop at the `breaks`, which like the dividends are dated
    from today. Each of about `steps` steps is cut into `split`, so that doubling `split` halves
    every step, as Richardson's rule needs.
    """
    start, stops, top = 0.0, [expiry - time for time in reversed(breaks)], math.sin(turn)
    for time, amount in (*reversed(dividends), (0.0, 0.0)):
        length = expiry - time - start
        if length <= 1e-12 * expiry and amount:  # a dividend on the day of expiry
            yield np.array([start]), amount
            continue
        shares = (share for stop in stops if 1e-9 < (share := (stop - start) / length) < 1 - 1e-9)
        angles = [0.0, *(math.asin(top * math.sqrt(share)) for share in shares), turn]
        density = steps * max(math.sqrt(length / expiry), _LEAST_SHARE) / turn
        pieces = [np.zeros(1)]
        for low, high in pairwise(angles):
            if count := split * math.ceil(density * (high - low) - 1e-9):
                pieces.append(low + (high - low) / count * np.arange(1, count + 1))
        yield start + length * (np.sin(np.concatenate(pieces)) / top) ** 2, amount
        start += length
