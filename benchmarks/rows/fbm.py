"""1,000 paths of fractional Brownian motion, against the stochastic package."""

import numpy as np

from benchmarks.harness import Row, Trial

HURST, STEPS, PATHS = 0.73, 4096, 1000


def _error(paths: np.ndarray) -> float:
    """The worst relative error in the mean square of increments over 1 to 64 steps."""
    errors = [
        np.mean((paths[:, lag:] - paths[:, :-lag]) ** 2) / (lag / STEPS) ** (2 * HURST) - 1
        for lag in (1, 4, 16, 64)
    ]
    return float(np.abs(errors).max())


def _ours() -> Trial:
    import svlib as sv

    return Trial(lambda: sv.fbm(HURST, STEPS, PATHS, horizon=1.0, seed=1), _error)


def _theirs() -> Trial:
    from stochastic.processes.continuous import FractionalBrownianMotion

    # The peer gets svlib's fast bit generator, and is not charged for stacking its paths.
    rng = np.random.Generator(np.random.SFC64(1))
    process = FractionalBrownianMotion(hurst=HURST, t=1, rng=rng)
    return Trial(
        lambda: [process.sample(STEPS) for _ in range(PATHS)], lambda paths: _error(np.array(paths))
    )


ROW = Row(
    work="1,000 fBm paths of 4,096 steps",
    peer="stochastic",
    floor=2,
    aim=4,
    accuracy=0.025,  # about three standard errors at the longest lag
    error_is="relative error of the increments' variance (sampling noise)",
    ours=_ours,
    theirs=_theirs,
    old_numpy=True,
)
