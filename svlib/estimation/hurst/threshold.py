"""How much worse than the best an H may fit, and not be rejected (chapters 14 and 21)."""

import math

import numpy as np
from scipy import stats

from svlib._checks import Floats

_CONFIDENCE = 0.95
_FEWEST_EXPIRIES = 4  # with fewer, leaving one out says next to nothing
_ROUND_OFF = 1e-10  # must not separate errors that are equal


def error_threshold(least: float, spare_quotes: int, noise: float, repeats: int) -> float:
    """The mean squared error up to which another H cannot be told from the best.

    An F test allows for the misfit that is left at the best H. Sampling noise can then move a
    root-mean-square error by at most its own size, which Student's t bounds from `repeats` reruns.
    """
    if spare_quotes < 1:
        return np.inf
    misfit = np.sqrt(least * (1 + _student(spare_quotes) ** 2 / spare_quotes))
    return float((misfit + _student(repeats) * noise + _ROUND_OFF) ** 2)


def refitted_threshold(
    errors: Floats, slopes: Floats, by_hurst: Floats, expiry: Floats, reruns: Floats
) -> float:
    """The same, where other parameters were fitted at each H.

    Those absorb most of any change in the quotes. What moves H is only the part along one
    direction: what H does to the errors (`by_hurst`) and they cannot (`slopes`, a column each).
    Three things push that way: the scatter of single quotes, the misfit that the quotes of one
    `expiry` share, and the method's own error, which shows in the errors of finer `reruns`.
    """
    lengths = np.linalg.norm(slopes, axis=0)
    slopes = slopes[:, lengths > 0] / lengths[lengths > 0]
    if (spare := errors.size - 1 - slopes.shape[1]) < 1:
        return np.inf
    direction = by_hurst - slopes @ np.linalg.lstsq(slopes, by_hurst, rcond=1e-6)[0]
    direction = direction / (np.linalg.norm(direction) or 1.0)
    reach = _student(spare) * math.sqrt(errors @ errors / spare)
    if (dates := np.unique(expiry)).size >= _FEWEST_EXPIRIES:
        kept = [direction * (expiry != date) for date in dates]
        moves = [rest @ errors / (rest @ rest or 1.0) for rest in kept]
        jackknife = math.sqrt(dates.size - 1) * float(np.std(moves))
        reach = max(reach, _student(dates.size - 1) * jackknife)
    if count := len(reruns):
        pushes = (reruns - errors) @ direction
        doubt = _student(count - 1) * pushes.std(ddof=1) / math.sqrt(count)
        reach = abs(pushes.mean()) + math.hypot(reach, doubt)
    return float((math.sqrt((errors @ errors + reach**2) / errors.size) + _ROUND_OFF) ** 2)


def _student(freedom: int) -> float:
    return float(stats.t.ppf((1 + _CONFIDENCE) / 2, freedom))
