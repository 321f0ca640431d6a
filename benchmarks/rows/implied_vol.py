"""100,000 implied volatilities, against PyFENG."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.harness import Row, Trial

SPOT, RATE, DIVIDEND, SIZE = 100.0, 0.03, 0.01, 100_000


def _quotes() -> tuple[Any, ...]:
    """Out-of-the-money options up to three deviations away, from a week to five years."""
    random = np.random.default_rng(1)
    expiry, vol = random.uniform(0.02, 5, SIZE), random.uniform(0.05, 0.8, SIZE)
    forward, deviation = SPOT * np.exp((RATE - DIVIDEND) * expiry), vol * np.sqrt(expiry)
    strike = forward * np.exp(random.uniform(-3, 3, SIZE) * deviation)
    sign = np.where(strike >= forward, 1, -1)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    value = sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))
    return np.exp(-RATE * expiry) * value, strike, expiry, sign, vol


def ours() -> Trial:
    import svlib as sv

    price, strike, expiry, sign, vol = _quotes()
    kind = np.where(sign > 0, "call", "put")

    def run() -> Any:
        option = sv.Option(strike, expiry, kind)
        return sv.implied_vol(price, option, sv.Market(SPOT, RATE, DIVIDEND))

    return Trial(run, lambda found: np.abs(found - vol).max())


def theirs() -> Trial:
    import pyfeng

    price, strike, expiry, sign, vol = _quotes()
    model = pyfeng.Bsm(0.2, intr=RATE, divr=DIVIDEND)
    return Trial(
        # The fewest iterations that reach the accuracy.
        lambda: model.impvol(price, strike, SPOT, expiry, cp=sign, n_iter=5),
        lambda found: np.abs(found - vol).max(),
    )


ROW = Row(
    work="100,000 implied vols",
    peer="PyFENG",
    floor=2,
    aim=5,
    accuracy=1e-12,
    error_is="largest error in the vol",
    ours=ours,
    theirs=theirs,
)
