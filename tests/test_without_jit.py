"""With NUMBA_DISABLE_JIT=1 every kernel runs as Python, so that a debugger can step through it."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import svlib as sv
from svlib.errors import quietly

MARKET = sv.Market(100, 0.03, 0.01)
PUTS, AMERICAN = sv.Option([95, 105], 0.1, "put"), sv.Option(105, 0.1, "put", "american")
FLAT, CEV = sv.BlackScholes(0.2), sv.CEV(0.2, 0.5, 100)
HESTON = sv.Heston(0.04, 1.5, 0.05, 0.5, -0.7)
BATES = sv.Bates(0.04, 1.5, 0.05, 0.5, -0.7, 0.5, -0.1, 0.1)
NGARCH, MIXTURE = sv.NGARCH(1.6e-4, 6e-6, 0.9, 0.04, 0.5), sv.VolDistribution([0.15, 0.25])
LATENT, FRACTIONAL = sv.OUVol(5.0, -1.6, 1.2), sv.FractionalOUVol(5.0, -1.6, 1.2, hurst=0.7)
RETURNS = 0.01 * np.random.default_rng(1).standard_normal(260) * np.repeat([1, 2, 1, 3], 65)
CLOSES = 100 * np.exp(RETURNS[:40].cumsum())
SIMULATED = [FLAT, CEV, HESTON, BATES, NGARCH, MIXTURE, LATENT, FRACTIONAL]
SIMULATED += [sv.HullWhite(0.04, 0.5), sv.SteinStein(0.2, 4, 0.2, 0.1)]
SIMULATED += [sv.RoughBergomi(0.1, 1.9, -0.9, 0.04), sv.SABR(0.2, 0.5, 0.4, -0.4, 100)]


def priced(model, option, method=None):
    return lambda: sv.price(model, option, MARKET, method).value


def simulated(model):
    steps = None if model is NGARCH else 4
    return priced(model, PUTS, sv.MonteCarlo(paths=200, steps=steps, seed=1))


CASES = {
    "Black-Scholes": priced(FLAT, PUTS),
    "CEV": priced(CEV, PUTS),
    "Heston": priced(HESTON, PUTS),
    "Bates": priced(BATES, PUTS),
    "RoughHeston": priced(sv.RoughHeston(0.04, 1.5, 0.05, 0.5, -0.7, 0.1), PUTS, sv.Fourier(1e-3)),
    "ExerciseBoundary": priced(FLAT, AMERICAN),
    "CRR": priced(FLAT, AMERICAN, sv.CRR(20)),
    "NelsonRamaswamy": priced(CEV, AMERICAN, sv.NelsonRamaswamy(20)),
    "QuadrinomialTree": priced(MIXTURE, AMERICAN, sv.QuadrinomialTree(steps=10, trees=4, seed=1)),
    "Binomial": priced(MIXTURE, PUTS, sv.FlorescuViensBinomial(steps=10, trees=4, seed=1)),
    "RitchkenTrevor": priced(NGARCH, sv.Option(100, 4 / 252), sv.RitchkenTrevor()),
    "GarchGrid": priced(NGARCH, sv.Option(100, 2 / 252), sv.GarchGrid(5, 8, 8)),
    "ADI": priced(HESTON, AMERICAN, sv.ADI(steps=8, spot_steps=32, variance_steps=12)),
    "ExplicitFDM": priced(HESTON, sv.Option(100, 0.02), sv.ExplicitFDM(divisions=2)),
    **{f"MonteCarlo {type(model).__name__}": simulated(model) for model in SIMULATED},
    "a steep diffusion": priced(
        sv.CEVVariance(0.2, 2, 0.2, 8, -0.7, 1.5), PUTS, sv.MonteCarlo(100, 4, seed=1)
    ),
    "two barriers": priced(
        HESTON, sv.Option(100, 0.1, barrier=sv.KnockOut(92, 108)), sv.MonteCarlo(100, 4, seed=1)
    ),
    "LongstaffSchwartz": priced(HESTON, AMERICAN, sv.LongstaffSchwartz(100, 4, 4, 1, 300)),
    "implied_vol": lambda: sv.implied_vol([1.0, 6.0], PUTS, MARKET),
    "fit_garch": lambda: sv.fit_garch(RETURNS).loglik,
    "particle_filter": lambda: sv.particle_filter(LATENT, CLOSES, particles=50, seed=1).vol,
    "with memory": lambda: sv.particle_filter(FRACTIONAL, CLOSES, particles=50, seed=1).vol,
    "grid_filter": lambda: sv.grid_filter(LATENT, CLOSES[:5]).vol,
    "fbm": lambda: sv.fbm(0.3, 16, seed=1),
}


def outcome(name):
    with quietly():  # the sizes are far too small to be accurate
        return np.ravel(CASES[name]()).tolist()


@pytest.fixture(scope="module")
def interpreted():
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    return json.loads(subprocess.check_output([sys.executable, __file__], env=env))


@pytest.mark.parametrize("name", CASES)
def test_the_interpreter_gives_what_the_compiler_gives(name, interpreted):
    assert interpreted[name] == pytest.approx(outcome(name), rel=1e-6)


if __name__ == "__main__":
    print(json.dumps({name: outcome(name) for name in CASES}))
