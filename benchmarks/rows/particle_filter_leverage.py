"""The same filter with leverage, where each return also moves the factor."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import Trial
from benchmarks.rows import particle_filter as plain
from benchmarks.rows.particle_filter import DECAY, DRIFT, DT, NU, PARTICLES, SPREAD, STATIONARY_SD

RHO = -0.7
OWN_SPREAD, RETURNS = SPREAD * np.sqrt(1 - RHO**2), plain.returns(RHO)


def _kicked(y: np.ndarray, observed: float) -> np.ndarray:
    deviation = np.exp(y) * np.sqrt(DT)
    return y + RHO * SPREAD * ((observed - DRIFT * DT) / deviation + deviation / 2)


def _error(vol: np.ndarray) -> float:
    """The root-mean-square gap to the exact filter, here by dense quadrature in plain NumPy."""
    y = close = NU + STATIONARY_SD * np.linspace(-8, 8, 300)
    belief, w, exact = np.exp(-0.5 * ((y - NU) / STATIONARY_SD) ** 2), np.exp(2 * y) * DT, []
    for observed in RETURNS:
        move = np.exp(-0.5 * ((y - NU - DECAY * (close[:, None] - NU)) / OWN_SPREAD) ** 2)
        belief = belief @ move * np.exp(-0.5 * (observed - DRIFT * DT + w / 2) ** 2 / w - y)
        belief, close = belief / belief.sum(), _kicked(y, observed)
        exact.append(belief @ np.exp(close))
    return float(np.sqrt(np.mean((np.asarray(vol) - exact) ** 2)))


def _ours() -> Trial:
    import svlib as sv

    model = sv.OUVol(plain.ALPHA, NU, plain.BETA, rho=RHO)
    closes = 100 * np.exp(np.append(0.0, RETURNS.cumsum()))
    return Trial(lambda: sv.particle_filter(model, closes, DRIFT, PARTICLES, seed=1).vol, _error)


def _theirs() -> Trial:
    import particles
    from particles import collectors, distributions, state_space_models

    class Model(state_space_models.StateSpaceModel):
        def PX0(self) -> object:
            return distributions.Normal(NU, np.hypot(DECAY * STATIONARY_SD, OWN_SPREAD))

        def PX(self, t: int, before: np.ndarray) -> object:
            mean = NU + DECAY * (_kicked(before, RETURNS[t - 1]) - NU)
            return distributions.Normal(mean, OWN_SPREAD)

        def PY(self, t: int, before: np.ndarray, y: np.ndarray) -> object:
            deviation = np.exp(y) * np.sqrt(DT)
            return distributions.Normal(DRIFT * DT - deviation**2 / 2, deviation)

    bootstrap = state_space_models.Bootstrap(ssm=Model(), data=RETURNS)

    def run() -> np.ndarray:
        np.random.seed(1)  # noqa: NPY002 (the peer draws from the global state)
        days = iter(RETURNS)
        mean = collectors.Moments(
            mom_func=lambda weights, y: weights @ np.exp(_kicked(y, next(days)))
        )
        smc = particles.SMC(bootstrap, N=PARTICLES, resampling="systematic", collect=[mean])
        smc.run()
        return smc.summaries.moments

    return Trial(run, _error)


ROW = replace(
    plain.ROW,
    work="Filter with leverage, 1,000 particles, 1,300 days",
    floor=7,
    aim=25,
    ours=_ours,
    theirs=_theirs,
)
