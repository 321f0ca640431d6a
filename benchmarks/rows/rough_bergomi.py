"""A rough Bergomi smile: the time to reach one standard error, with the same time step.

The plain scheme's bias at that step is several times ours, and is not held against it.
"""

from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial

HURST, ETA, RHO, VARIANCE = 0.07, 1.9, -0.9, 0.235**2
SPOT, EXPIRY = 100.0, 0.25
STRIKES = SPOT * np.exp(np.linspace(-0.2, 0.1, 13))
PATHS, STEPS = 100_000, 64
_CHUNK = 500  # paths that stay in the processor's cache


def _trial(run: Any) -> Trial:
    return Trial(run, lambda stderr: float(np.sqrt(np.mean(stderr**2))))


def ours() -> Trial:
    import svlib as sv

    model, calls = sv.RoughBergomi(HURST, ETA, RHO, VARIANCE), sv.Option(STRIKES, EXPIRY)
    return _trial(lambda: sv.price(model, calls, sv.Market(SPOT)).stderr)


def theirs() -> Trial:
    """The hybrid scheme of Bennedsen, Lunde and Pakkanen, on out-of-the-money payoffs."""
    dt, alpha = EXPIRY / STEPS, HURST + 0.5
    lag = np.maximum(np.arange(STEPS) - np.arange(STEPS)[:, None], 0)
    weights = (
        np.sqrt(2 * HURST) / alpha * dt**HURST * (lag**alpha - np.maximum(lag - 1, 0) ** alpha)
    )
    newest = np.sqrt(dt ** (2 * HURST) - weights[0, 1] ** 2) * (np.arange(STEPS) > 0)
    drift = 0.5 * ETA**2 * (dt * np.arange(STEPS)) ** (2 * HURST)
    sign = np.where(STRIKES > SPOT, 1.0, -1.0)

    def payoffs(rng: np.random.Generator) -> np.ndarray:
        z, near, own = rng.standard_normal((3, _CHUNK, STEPS))
        step = VARIANCE * dt * np.exp(ETA * (z @ weights + newest * near) - drift)
        moves = np.sqrt(step) * (RHO * z + np.sqrt(1 - RHO**2) * own) - step / 2
        return np.maximum(sign * (SPOT * np.exp(moves.sum(axis=1))[:, None] - STRIKES), 0.0)

    def run() -> np.ndarray:
        rng = np.random.default_rng(0)
        return np.vstack([payoffs(rng) for _ in range(PATHS // _CHUNK)]).std(axis=0) / PATHS**0.5

    return _trial(run)


ROW = Row(
    work="Rough Bergomi smile, 13 strikes, time to equal standard error",
    peer="A plain NumPy hybrid scheme",
    floor=20,
    aim=100,
    accuracy=0.005,
    error_is="standard error, root mean square over the strikes",
    ours=ours,
    theirs=theirs,
    equal_error=True,
)
