"""What the quadrinomial paper says of its tree: probabilities, limit, p and size (chapter 12)."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.contracts import Market, Option
from svlib.methods.trees.quadrinomial import LEAST_P, MOST_P, QuadrinomialTree
from svlib.models.black_scholes import BlackScholes
from svlib.models.static import VolDistribution
from svlib.pricing import greeks, price
from svlib.replication.claims import Claim
from svlib.replication.quadrinomial.filtering import ibm_run, sp500_distribution
from svlib.replication.quadrinomial.moneyness import benchmark_p
from svlib.replication.quadrinomial.quotes import ibm_calls, sp500_calls
from svlib.replication.quadrinomial.tables import PUBLISHED_TREE

_TENFOLD = "the filtered vols multiplied by ten"
_OFFSETS = np.linspace(0, 0.5, 51)
_MOVES = np.arange(-1, 3)[:, None] - _OFFSETS  # in spacings, for a node above its grid point


def _probabilities(p: float) -> Floats:
    return QuadrinomialTree(p=p).rule()[1] @ _OFFSETS ** np.arange(3)[:, None]


def _valid_with_right_moments(probabilities: Floats) -> bool:
    moments = [(probabilities * _MOVES**power).sum(axis=0) for power in range(3)]
    return bool(probabilities.min() > -1e-12 and np.allclose(moments, [[1], [0], [1]]))


def _is_martingale() -> bool:
    spacing = 0.02  # 100 steps in a year at a vol of 20%
    growth = (_probabilities(PUBLISHED_TREE.p) * np.exp(spacing * _MOVES)).sum(axis=0)
    return bool(np.abs(growth * np.exp(-(spacing**2) / 2) - 1).max() < 1e-12)


def _three_successors_fail() -> bool:
    kept, probabilities = [0, 1, 3], np.zeros_like(_MOVES)
    powers = _MOVES[kept].T[:, None, :] ** np.arange(3)[:, None]
    probabilities[kept] = np.linalg.solve(powers, np.array([1.0, 0.0, 1.0])).T
    return not _valid_with_right_moments(probabilities)


def _tends_to_the_mixture() -> bool:
    setting = (VolDistribution([0.1, 0.4]), Option(100, 1.0), Market(100, 0.03))
    tree = price(*setting, replace(PUBLISHED_TREE, steps=400))
    return bool(abs(tree.value - price(*setting).value) < 3 * tree.stderr + 0.05)


def _ignores_p() -> bool:
    fit = benchmark_p(sp500_distribution(), sp500_calls(), 1125, PUBLISHED_TREE)
    return bool(np.ptp(fit.values) < 0.05)


def _bumped_gamma_is_usable() -> bool:
    calls, model = sp500_calls(), sp500_distribution()
    spot, rate = calls.market.spot, calls.market.rate
    option = Option(np.arange(1110, 1171, 10), calls.option.expiry)
    bumped = Market(spot * np.array([[0.999], [1.0], [1.001]]), rate)
    down, middle, up = price(model, option, bumped, PUBLISHED_TREE).value
    limit = greeks(BlackScholes(model.rms), option, calls.market).gamma
    return bool(np.abs((up - 2 * middle + down) / (0.001 * spot) ** 2 / limit - 1).max() < 0.1)


@cache
def _layer_sizes() -> NDArray[np.int64]:
    calls = ibm_calls()
    return PUBLISHED_TREE.node_counts(ibm_run().last, calls.option.expiry, calls.market)


def _grows_slowly() -> bool:
    totals = _layer_sizes().cumsum(axis=1)
    exponent = np.log2(totals[:, 100].mean() / totals[:, 50].mean())
    return bool(exponent < 2.3 and totals[:, 100].mean() + 3 * totals[:, 100].std() < 100**2.3)


def _spread_between_trees(steps: int, trees: int) -> float:
    calls, method = ibm_calls(), replace(PUBLISHED_TREE, steps=steps, trees=trees)
    quote = price(ibm_run().last, Option(80, calls.option.expiry), calls.market, method)
    return float(quote.stderr * np.sqrt(trees))


CLAIMS = [
    Claim(
        where="Lemma 4.3",
        what="Any p from 1/12 to 1/6 gives valid probabilities and the right moments",
        chapter=12,
        printed=True,
        compute=lambda: all(
            _valid_with_right_moments(_probabilities(p)) for p in np.linspace(LEAST_P, MOST_P, 11)
        ),
        reason="an identity, checked on a grid of offsets",
    ),
    Claim(
        where="Lemma 4.3",
        what="They are a martingale measure",
        chapter=12,
        printed=True,
        compute=_is_martingale,
        reason="an identity, so round-off only",
        cause="They match the log price's moments, so the forward is right only in the limit. "
        "The error is too small to matter.",
        evidence="shown",
    ),
    Claim(
        where="Remark 4.5",
        what="Three successors cannot match the mean and variance",
        chapter=12,
        printed=True,
        compute=_three_successors_fail,
        reason="one valid solution is enough to refute it",
        cause="Letting p depend on the offset removes a successor and leaves valid probabilities.",
        evidence="shown",
    ),
    Claim(
        where="Theorem 4.6",
        what="The tree converges to the model with one random vol",
        chapter=12,
        printed=True,
        compute=_tends_to_the_mixture,
        reason="three standard errors, and 0.05 for 400 steps, with vols of 0.1 and 0.4",
        cause="Fresh draws average out: the limit is Black-Scholes at the root-mean-square vol."
        " For the paper's narrow S&P 500 distribution the two limits are close.",
        evidence="shown",
    ),
    Claim(
        where="Figure 4",
        what="Prices are insensitive to p",
        chapter=12,
        printed=True,
        compute=_ignores_p,
        reason="the whole range of p must move the benchmark by less than a tick of 0.05",
        mended=_TENFOLD,
    ),
    Claim(
        where="Section 6",
        what="The calibrated p",
        chapter=12,
        printed=0.135,
        cause="Prices move less with p than with the draws, so the best p depends on the "
        "paper's random numbers.",
    ),
    Claim(
        where="Section 4.4",
        what="A bump of 0.001 S gives a usable gamma",
        chapter=12,
        printed=True,
        compute=_bumped_gamma_is_usable,
        reason="within 10% of the limit's gamma at seven strikes near the money",
        mended=_TENFOLD,
    ),
    Claim(
        where="Section 7",
        what="Mean number of nodes at 100 steps (IBM)",
        chapter=12,
        printed=22_000,
        compute=lambda: float(np.round(_layer_sizes().sum(axis=1).mean(), -2)),
        tolerance=2_000,
        reason="the paper says 'around'; we allow the standard deviation from tree to tree",
        digits=5,
    ),
    Claim(
        where="Figure 8",
        what="The number of nodes grows more slowly than n^2.3",
        chapter=12,
        printed=True,
        compute=_grows_slowly,
        reason="the exponent from 50 to 100 steps, and the count at 100 plus three deviations",
    ),
    Claim(
        where="Figure 9(a)",
        what="The spread between trees falls with the steps",
        chapter=12,
        printed=True,
        compute=lambda: bool(
            np.all(np.diff([_spread_between_trees(steps, 100) for steps in (10, 40, 160)]) < 0)
        ),
        reason="at 10, 40 and 160 steps",
        cause="It does so because the draws average out.",
    ),
]
