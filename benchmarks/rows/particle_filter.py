"""A bootstrap filter of 1,000 particles over 1,300 days, against the particles package."""

import numpy as np

from benchmarks.harness import Row, Trial

ALPHA, NU, BETA, DRIFT = 6.3, -1.71, 1.13, 0.047
PARTICLES, DAYS, DT = 1000, 1300, 1 / 252
DECAY, STATIONARY_SD = np.exp(-ALPHA * DT), BETA / np.sqrt(2 * ALPHA)
SPREAD = STATIONARY_SD * np.sqrt(1 - DECAY**2)


def returns(rho: float = 0.0) -> np.ndarray:
    rng, y, drawn = np.random.default_rng(20), NU, []
    for factor_shock, price_shock in rng.standard_normal((DAYS, 2)):
        y = NU + DECAY * (y - NU) + SPREAD * np.sqrt(1 - rho**2) * factor_shock
        w = np.exp(2 * y) * DT
        drawn.append(DRIFT * DT - w / 2 + np.sqrt(w) * price_shock)
        y += SPREAD * rho * price_shock
    return np.array(drawn)


def _error(vol: np.ndarray) -> float:
    """The root-mean-square gap to the exact filter, here by dense quadrature in plain NumPy."""
    y = NU + STATIONARY_SD * np.linspace(-8, 8, 300)
    move = np.exp(-0.5 * ((y - NU - DECAY * (y[:, None] - NU)) / SPREAD) ** 2)
    belief, w, exact = np.exp(-0.5 * ((y - NU) / STATIONARY_SD) ** 2), np.exp(2 * y) * DT, []
    for observed in returns():
        belief = belief @ move * np.exp(-0.5 * (observed - DRIFT * DT + w / 2) ** 2 / w - y)
        belief /= belief.sum()
        exact.append(belief @ np.exp(y))
    return float(np.sqrt(np.mean((np.asarray(vol) - exact) ** 2)))


def _ours() -> Trial:
    import svlib as sv

    model, closes = sv.OUVol(ALPHA, NU, BETA), 100 * np.exp(np.append(0.0, returns().cumsum()))
    return Trial(lambda: sv.particle_filter(model, closes, DRIFT, PARTICLES, seed=1).vol, _error)


def _theirs() -> Trial:
    import particles
    from particles import collectors, distributions, state_space_models

    class Model(state_space_models.StateSpaceModel):
        def PX0(self) -> object:
            return distributions.Normal(NU, STATIONARY_SD)

        def PX(self, t: int, before: np.ndarray) -> object:
            return distributions.Normal(NU + DECAY * (before - NU), SPREAD)

        def PY(self, t: int, before: np.ndarray, y: np.ndarray) -> object:
            deviation = np.exp(y) * np.sqrt(DT)
            return distributions.Normal(DRIFT * DT - deviation**2 / 2, deviation)

    bootstrap = state_space_models.Bootstrap(ssm=Model(), data=returns())

    def run() -> np.ndarray:
        # The peer resamples by the same rule, and is not asked for the band that svlib also gives.
        np.random.seed(1)  # noqa: NPY002 (the peer draws from the global state)
        mean = collectors.Moments(mom_func=lambda weights, y: weights @ np.exp(y))
        smc = particles.SMC(bootstrap, N=PARTICLES, resampling="systematic", collect=[mean])
        smc.run()
        return smc.summaries.moments

    return Trial(run, _error)


ROW = Row(
    work="Bootstrap filter, 1,000 particles, 1,300 days",
    peer="particles",
    floor=5,
    aim=15,
    accuracy=0.003,  # a tenth of the filter's own uncertainty about the vol
    error_is="root-mean-square gap in vol to the exact filter",
    ours=_ours,
    theirs=_theirs,
    old_numpy=True,
)
