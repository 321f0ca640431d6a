"""The long-memory paper's Table 2: estimates of H from squared returns (chapter 13).

The printed estimates are those of a random walk. The paper calls X = ln S the "log-returns" in its
section 2, and the squares of that series give them. This is an inference: the paper does not say.
"""

from functools import cache

import numpy as np

from svlib._checks import Floats
from svlib.estimation.hurst.scaling_statistics import STATISTICS
from svlib.replication.claims import Claim
from svlib.replication.long_memory.simulated import closes

# Each method's printed estimate and standard error.
PRINTED = {
    "rescaled_range": (0.88, 0.02),
    "periodogram": (1.59, 0.23),
    "boxed_periodogram": (1.43, 0.05),
    "peng": (1.29, 0.04),
    "higuchi": (0.94, 0.04),
}
# Each method's standard deviation on 255 values: the larger of white noise's and a random walk's.
SPREAD = {
    "rescaled_range": 0.06,
    "periodogram": 0.24,
    "boxed_periodogram": 0.15,
    "peng": 0.12,
    "higuchi": 0.06,
}
_PATHS = 400


@cache
def estimates(method: str, of_prices: bool = False, hurst: float = 0.6) -> Floats:
    """H on each of 400 simulated years, from squared log returns or from squared log prices."""
    logs = np.log(_years(hurst))
    squares = (logs[:, 1:] if of_prices else np.diff(logs)) ** 2
    centred = squares - squares.mean(axis=1, keepdims=True)
    return STATISTICS[method](centred / centred.std(axis=1, keepdims=True))[2]


@cache
def _years(hurst: float) -> Floats:
    return closes(seed=2, paths=_PATHS, hurst=hurst)


def _mean(method: str, of_prices: bool) -> float:
    return float(estimates(method, of_prices).mean())


def _cannot_tell_hurst() -> bool:
    shifts = [_mean(name, False) - estimates(name, hurst=0.5).mean() for name in PRINTED]
    return bool((np.abs(shifts) < [estimates(name).std() for name in PRINTED]).all())


CLAIMS = [
    Claim(
        where="Table 2",
        what="H by five methods",
        chapter=13,
        printed=np.array([estimate for estimate, _ in PRINTED.values()]),
        compute=lambda: np.array([_mean(method, False) for method in PRINTED]),
        as_printed=lambda: np.array([_mean(method, True) for method in PRINTED]),
        tolerance=3 * np.array(list(SPREAD.values())),
        reason="three standard deviations of an estimate from one year",
        cause="Squared log prices give all five; squared returns give none",
        digits=2,
        evidence="inferred",
        mended="simulated years of our own",
    ),
    Claim(
        where="Table 2",
        what="Standard errors",
        chapter=13,
        printed=np.array([stderr for _, stderr in PRINTED.values()]),
        cause="The paper does not say how they were found, and its path is not available",
    ),
    Claim(
        where="Section 4.1",
        what="These estimators cannot find H from a year's squared returns",
        chapter=13,
        printed=True,
        compute=_cannot_tell_hurst,
        reason="moving H from 0.5 to 0.6 moves no estimate by as much as its standard deviation",
    ),
]
