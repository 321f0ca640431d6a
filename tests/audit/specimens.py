"""One member of each family of models, and the limits in which it equals a simpler family."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import svlib as sv

TINY = 1e-7


class Specimen(NamedTuple):
    """`build` takes today's vol and the long-run one. `steady` holds one vol for ever.

    `simpler` gives a member of the family and the model of another family that it equals.
    """

    build: Callable
    steady: Callable | None = None
    simpler: Callable | None = None
    cases: int = 1  # of each contract, in the whole audit


def square_root(vol, level):
    return vol**2, 2.0, level**2, 2 * level, -0.7


def still(vol):
    return vol**2, 0.0, vol**2, TINY, 0.0


def jumps(family, sizes, none):
    return Specimen(
        lambda vol, level: family(*square_root(vol, level), *sizes),
        lambda vol: family(*still(vol), *none),
        lambda *vols: (family(*square_root(*vols), *none), sv.Heston(*square_root(*vols))),
    )


def factor(family, vol, level, **more):
    return family(4.0, math.log(level), 1.0, y0=math.log(vol), rho=-0.5, **more)


def still_factor(family, vol, **more):
    return family(1e-5, math.log(vol), TINY, y0=math.log(vol), **more)


def local_vol(vol, level):
    def function(spot, time):
        return (level + (vol - level) * np.exp(-2 * time)) * (1 - 0.4 * np.tanh(np.log(spot / 100)))

    return sv.LocalVol(function)


SPECIMENS = {
    "BlackScholes": Specimen(lambda vol, _: sv.BlackScholes(vol), cases=21),
    "VolDistribution": Specimen(
        lambda vol, level: sv.VolDistribution([0.7 * vol, 1.3 * level], [0.6, 0.4]), cases=7
    ),
    "CEV": Specimen(lambda vol, _: sv.CEV(vol, 0.4, 100), lambda vol: sv.CEV(vol, 1, 100), cases=7),
    "LocalVol": Specimen(
        local_vol, lambda vol: sv.LocalVol(lambda spot, time: vol + 0 * spot), cases=7
    ),
    "Heston": Specimen(
        lambda *vols: sv.Heston(*square_root(*vols)), lambda vol: sv.Heston(*still(vol)), cases=7
    ),
    "HullWhite": Specimen(
        lambda vol, _: sv.HullWhite(vol**2, 0.45), lambda vol: sv.HullWhite(vol**2, TINY), cases=3
    ),
    "SABR": Specimen(
        lambda vol, _: sv.SABR(vol, 0.5, 0.4, -0.4, 100),
        lambda vol: sv.SABR(vol, 1, TINY, 0, 100),
        lambda vol, _: (sv.SABR(vol, 1, 0.4, -0.4, 100), sv.HullWhite(vol**2, 0.8, 0.16, -0.4)),
        cases=3,
    ),
    "SteinStein": Specimen(
        lambda vol, level: sv.SteinStein(vol, 4, level, level, -0.5),
        lambda vol: sv.SteinStein(vol, 0, vol, TINY),
    ),
    "Bates": jumps(sv.Bates, (0.5, -0.1, 0.15), (0, 0, 0)),
    "CorrelatedJumps": jumps(sv.CorrelatedJumps, (0.5, -0.08, 0.05, 0.05, -0.4), (0,) * 5),
    "IndependentJumps": jumps(sv.IndependentJumps, (0.3, -0.1, 0.15, 0.5, 0.05), (0,) * 5),
    "CEVVariance": Specimen(
        lambda vol, level: sv.CEVVariance(vol**2, 2, level**2, 1.2, -0.7, 1.0),
        lambda vol: sv.CEVVariance(*still(vol), 1.0),
    ),
    "DampedCEVVariance": Specimen(
        lambda vol, level: sv.DampedCEVVariance(vol**2, 2, level**2, level, 0.5, -0.7, 1.0),
        lambda vol: sv.DampedCEVVariance(vol**2, 0, vol**2, TINY, 0, 0, 1.0),
    ),
    "NonlinearDrift": Specimen(
        lambda vol, level: sv.NonlinearDrift.three_halves(vol**2, 20, level**2, 4.0, -0.7),
        lambda vol: sv.NonlinearDrift(vol**2, 0, 0, 0, 0, TINY, 0, 1.0),
    ),
    "LogVariance": Specimen(
        lambda vol, level: sv.LogVariance(vol**2, 2, level**2, 1.0, -0.7),
        lambda vol: sv.LogVariance(*still(vol)),
    ),
    "NGARCH": Specimen(
        lambda vol, level: sv.NGARCH(vol**2 / 252, 0.05 * level**2 / 252, 0.9, 0.04, 0.5),
        lambda vol: sv.NGARCH(vol**2 / 252, 0, 1, 0, 0),
        cases=7,
    ),
    "OUVol": Specimen(
        lambda *vols: factor(sv.OUVol, *vols), lambda vol: still_factor(sv.OUVol, vol), cases=4
    ),
    "FractionalOUVol": Specimen(
        lambda *vols: factor(sv.FractionalOUVol, *vols, hurst=0.7),
        lambda vol: still_factor(sv.FractionalOUVol, vol, hurst=0.7),
        lambda *vols: (factor(sv.FractionalOUVol, *vols, hurst=0.5), factor(sv.OUVol, *vols)),
    ),
    "RoughBergomi": Specimen(
        lambda vol, _: sv.RoughBergomi(0.1, 1.5, -0.7, vol**2),
        lambda vol: sv.RoughBergomi(0.1, TINY, -0.7, vol**2),
        lambda vol, _: (
            sv.RoughBergomi(0.5, 1.0, -0.7, vol**2),
            sv.HullWhite(vol**2, 1.0, 0, -0.7),
        ),
    ),
    "RoughHeston": Specimen(
        lambda *vols: sv.RoughHeston(*square_root(*vols), 0.15),
        lambda vol: sv.RoughHeston(*still(vol), 0.15),
        lambda *vols: (sv.RoughHeston(*square_root(*vols), 0.5), sv.Heston(*square_root(*vols))),
    ),
}
