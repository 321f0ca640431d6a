"""An option on a geometric average, which under Black-Scholes is lognormal (chapter 24)."""

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.methods.analytic.black import black_each


def geometric_asian(batch: Batch, vol: Floats | float, times: Floats) -> Floats:
    """European prices on the geometric mean of the prices at `times`, under a curve of rates too.

    The log of that mean is normal, and cov(W_s, W_t) = min(s, t) gives its variance.
    """
    carry = sum(batch.accrual(time) - batch.dividend * time for time in times) / times.size
    # Of the n^2 pairs of ascending dates, the k-th from the end is the earlier in 2k - 1.
    pairs = 2 * np.arange(times.size, 0, -1) - 1
    variance = np.full(len(batch), vol**2 * (pairs @ times) / times.size**2)
    forward = batch.spot * np.exp(carry - 0.5 * vol**2 * times.mean() + 0.5 * variance)
    return batch.discount * black_each(forward, batch.strike, np.sqrt(variance), batch.sign)
