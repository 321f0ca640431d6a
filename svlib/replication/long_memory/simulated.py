"""The long-memory paper's simulated example: sections 3.3 and 4.1.2 (chapter 13).

Its random numbers are not available, so its statements are tested on paths of our own. The filter
draws each day's closing factor exactly, so two sub-steps here stand for the paper's 600.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

import svlib as sv
from svlib._checks import Floats
from svlib._random import stream
from svlib.estimation.filters.fractional_mutation import RestartingMutation
from svlib.replication.claims import Claim

DAYS, DRIFT = 255, -0.0014
# The paper writes dY = +alpha Y dt, so its alpha changes sign here.
MODEL = sv.FractionalOUVol(alpha=-0.027, nu=0.0, beta=0.076, hurst=0.6, link="abs", y0=0.35)
MARKET, EXPIRY = sv.Market(spot=1248.413, rate=0.02), 100 / DAYS
TREE = sv.QuadrinomialTree(steps=50, trees=200, p=0.16, seed=0, grid="fixed")
HURSTS = np.arange(50, 96, 5) / 100

_PATHS = 4
_OUR_PATHS = "simulated years of our own"
_TABLE = sv.load_table("chronopoulou_viens_2012_table1")
_CALLS, _AT_THE_MONEY = sv.Option(_TABLE["strike"], EXPIRY), sv.Option(1250, EXPIRY)


def closes(seed: int = 0, paths: int = 1, hurst: float = MODEL.hurst) -> Floats:
    """Years of simulated closes, one a row."""
    start = sv.Market(spot=math.exp(6.802), rate=DRIFT)
    return sv.simulate(replace(MODEL, hurst=hurst), start, 1.0, DAYS, paths, seed).price


def published_filter(
    prices: Floats, hurst: float = MODEL.hurst, seed: int = 0, substeps: int = 2
) -> sv.VolDistribution:
    """The last volatility distribution, from 1,000 particles and the paper's kernel."""
    model = replace(MODEL, hurst=hurst)
    return sv.particle_filter(
        model,
        prices,
        DRIFT,
        seed=seed,
        weights="exponential",
        substeps=substeps,
        periods_per_year=DAYS,
    ).last


@cache
def sensitivity() -> tuple[Floats, Floats, Floats]:
    """Mean vols and at-the-money prices by path and H, and each path's Black-Scholes price."""
    paths, clouds = closes(seed=1, paths=_PATHS), [_clouds(path) for path in range(_PATHS)]
    means = [[cloud.mean for cloud in row] for row in clouds]
    prices = [[sv.price(c, _AT_THE_MONEY, MARKET, TREE).value for c in row] for row in clouds]
    historical = np.diff(np.log(paths)).std(axis=1, ddof=1) * math.sqrt(DAYS)
    plain = [sv.price(sv.BlackScholes(vol), _AT_THE_MONEY, MARKET).value for vol in historical]
    return np.array(means), np.array(prices), np.array(plain)


@cache
def _clouds(path: int) -> list[sv.VolDistribution]:
    prices = closes(seed=1, paths=_PATHS)[path]
    return [published_filter(prices, hurst, seed=path) for hurst in HURSTS]


def _cloud(path: int = 0) -> sv.VolDistribution:
    return _clouds(path)[list(HURSTS).index(MODEL.hurst)]


def _mean_tree_prices() -> Floats:
    runs = [sv.price(_cloud(path), _CALLS, MARKET, TREE).value for path in range(_PATHS)]
    return np.asarray(np.mean(runs, axis=0))


def _beyond_noise(differences: Floats) -> bool:
    """Whether the mean over paths is positive by over three standard errors."""
    stderr = differences.std(ddof=1) / math.sqrt(len(differences))
    return bool(differences.mean() > 3 * stderr)


def _robust_to_p() -> bool:
    trees = [replace(TREE, p=p) for p in np.linspace(1 / 12, 1 / 6, 5)]
    prices = [sv.price(_cloud(), _AT_THE_MONEY, MARKET, tree).value for tree in trees]
    return bool(np.ptp(prices) < 0.005 * np.mean(prices))


def _growth_exponent() -> float:
    layers = replace(TREE, steps=200, trees=20).node_counts(_cloud(), EXPIRY, MARKET).mean(axis=0)
    return math.log2(layers[200] / layers[100])


def _spread_after_a_year() -> float:
    mutation, rng = RestartingMutation(MODEL, 1 / DAYS, 1, True), stream(0)
    cloud = mutation.start(2000, rng)
    for _ in range(DAYS):
        cloud = mutation.move(cloud, rng)[0]
    return float(cloud.std() / np.sqrt(MODEL.covariance(1.0, 1.0)))


def _rises_with_hurst() -> bool:
    return all(_beyond_noise(table[:, -1] - table[:, 0]) for table in sensitivity()[:2])


def _tree_tolerance() -> float:
    # Each resampling adds the cloud's variance, over the number of particles, to that of its mean.
    # That variance rises evenly to beta^2 DAYS^(1 - 2H) over the year.
    spread = MODEL.beta * DAYS ** (0.5 - MODEL.hurst)
    highest_vega = MARKET.spot * math.sqrt(EXPIRY / (2 * math.pi))
    one_run = highest_vega * spread * math.sqrt(DAYS / 2 / 1000)
    return 3 * one_run * math.sqrt(1 + 1 / _PATHS)


CLAIMS = [
    Claim(
        where="Figure 1",
        what="A simulated year and its filtered volatility",
        chapter=13,
        printed=None,
        cause="The path's random numbers are not available; redrawn on a path of our own",
    ),
    Claim(
        where="Table 1",
        what="Black-Scholes prices",
        chapter=13,
        printed=_TABLE["black_scholes"].to_numpy(),
        compute=lambda: sv.price(sv.BlackScholes(0.36), _CALLS, MARKET).value,
        tolerance=1e-7,
        reason="one unit in the last printed digit",
        digits=6,
        mended="a vol of 0.36 and 255 days a year, which are not stated",
    ),
    Claim(
        where="Table 1",
        what="Binomial prices",
        chapter=13,
        printed=_TABLE["binomial"].to_numpy(),
        compute=lambda: sv.price(sv.BlackScholes(0.36), _CALLS, MARKET, sv.CRR(600)).value,
        tolerance=2**-24 * MARKET.spot,
        reason="single precision of the spot; one more step moves these prices by up to 0.07",
        digits=6,
        mended="the same vol and year, and 600 steps, which are not stated",
    ),
    Claim(
        where="Table 1",
        what="Stochastic-volatility prices",
        chapter=13,
        printed=_TABLE["tree"].to_numpy(),
        compute=_mean_tree_prices,
        tolerance=_tree_tolerance(),
        reason="three standard deviations of the gap between one run and the mean of four",
        cause="The kernel drags our filtered vol to 0.30 or less on every path; the column has "
        "0.36. Several changes to the filter remove the drag, and we cannot choose among "
        "them",
        evidence="unknown",
        mended=_OUR_PATHS,
    ),
    Claim(
        where="Figure 2(i)",
        what="Prices are robust to p",
        chapter=13,
        printed=True,
        compute=_robust_to_p,
        reason="the whole range of p moves the at-the-money price by under 0.5%",
    ),
    Claim(
        where="Figure 2(ii)",
        what="Nodes in a layer grow linearly",
        chapter=13,
        printed=True,
        compute=lambda: abs(_growth_exponent() - 1) < 0.1,
        reason="the power from 100 to 200 steps is 1, within the sampling error of 20 trees",
    ),
    Claim(
        where="Section 1",
        what="The filter captures the memory",
        chapter=13,
        printed=True,
        compute=lambda: abs(_spread_after_a_year() - 1) < 3 / math.sqrt(2 * 2000),
        reason="2,000 unweighted particles must have the model's spread after a year, to three "
        "standard errors",
        cause="Its fBm restarts each day, so a year's spread is 255^(1/2 - H) = 0.57 of the "
        "model's",
        evidence="shown",
    ),
    Claim(
        where="Figure 5",
        what="The price is closest to Black-Scholes at the true H",
        chapter=13,
        printed=True,
        cause="It is an observation on the paper's one path, which is not available",
    ),
    Claim(
        where="Figures 4 and 5",
        what="The filtered vol and the price rise significantly with H",
        chapter=13,
        printed=True,
        compute=_rises_with_hurst,
        reason="both rise from H = 0.5 to 0.95 by three standard errors over four paths",
        cause="Through the kernel's drag, not through memory",
        mended="our own years, and 1,000 particles at every H",
    ),
]
