"""Heston by simulation: the time to reach one standard error, with the same time step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial

V0, KAPPA, THETA, XI, RHO = 0.037, 1.7, 0.052, 0.63, -0.68
SPOT, RATE, EXPIRY = 100.0, 0.023, 1.0
STRIKES = np.array([83.0, 92.5, 101.0, 109.5, 121.0])
PATHS, STEPS = 50_000, 32
_REPLICAS, _REPLICA_PATHS = 200, 5_000


def _trial(prices: Callable[[int, int], Any]) -> Trial:
    """Both sides' errors come from repeated runs, since the peer reports no standard error."""

    def error(_result: Any) -> float:
        spread = np.var([prices(_REPLICA_PATHS, seed) for seed in range(_REPLICAS)], axis=0, ddof=1)
        return float(np.sqrt(spread.mean() * _REPLICA_PATHS / PATHS))

    return Trial(lambda: prices(PATHS, 0), error)


def ours() -> Trial:
    import svlib as sv

    def prices(paths: int, seed: int) -> Any:
        model, method = sv.Heston(V0, KAPPA, THETA, XI, RHO), sv.MonteCarlo(paths, STEPS, seed)
        return sv.price(model, sv.Option(STRIKES, EXPIRY), sv.Market(SPOT, RATE), method).value

    return _trial(prices)


def theirs() -> Trial:
    import pyfeng

    def prices(paths: int, seed: int) -> Any:
        settings = {"n_path": paths, "dt": EXPIRY / STEPS, "rn_seed": seed, "antithetic": True}
        model = pyfeng.HestonMcAndersen2008(V0, XI, RHO, KAPPA, THETA, intr=RATE, **settings)
        return model.price(STRIKES, SPOT, EXPIRY)

    return _trial(prices)


ROW = Row(
    work="Heston Monte Carlo, five strikes, time to equal standard error",
    peer="PyFENG conditional QE, antithetic",
    floor=3,
    aim=20,
    accuracy=0.01,
    error_is="standard error, root mean square over the strikes",
    ours=ours,
    theirs=theirs,
    equal_error=True,
)
