"""Section IV of the lecture notes: the Ritchken-Trevor lattice (chapter 15)."""

import math

import numpy as np

from svlib.contracts import Market, Option
from svlib.methods.garch.ritchken_trevor import Nodes, RitchkenTrevor
from svlib.models.ngarch import NGARCH
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum

MODEL = NGARCH(1.096e-4, 6.575e-6, 0.90, 0.04, leverage=0.0, periods_per_year=365)
MARKET = Market(spot=1000.0)


def example() -> list[Nodes]:
    """The three days of Figures 6-9 and 6-10, for a call at the money."""
    return RitchkenTrevor(n=1, variances=3).lattice(MODEL, _call(3), MARKET)


def every_path_price(days: int) -> float:
    """That call on the same branches, following all 3^days paths with no interpolation."""
    gamma, moves = math.sqrt(MODEL.h0), np.array([[1], [0], [-1]])
    x, h, chance = np.zeros(1), np.array([MODEL.h0]), np.ones(1)
    for _ in range(days):
        jump = gamma * np.ceil(np.sqrt(h) / gamma - 1e-12)
        spread, tilt = h / (2 * jump**2), -h / (4 * jump)
        chance = (chance * [spread + tilt, 1 - 2 * spread, spread - tilt]).ravel()
        x = (x + moves * jump).ravel()
        h = MODEL.next_variance(h, (moves * jump + h / 2) / np.sqrt(h)).ravel()
    return float(MARKET.spot * chance @ np.maximum(np.expm1(x), 0.0))


def _call(days: int) -> Option:
    return Option(MARKET.spot, days / MODEL.periods_per_year)


def _matches_every_path(days: int, variances: int) -> bool:
    lattice = price(MODEL, _call(days), MARKET, RitchkenTrevor(1, variances)).value
    return bool(abs(lattice - every_path_price(days)) < 0.005)


def _stays_valid(n: int, days: int) -> bool:
    sizes, _ = RitchkenTrevor(n, variances=2).growth(MODEL, days)
    return sizes.size == days + 1


CLAIMS = [
    Claim(
        where="Figures 6-9, 6-10",
        what="The variances and the call's values at each node",
        chapter=15,
        printed=None,
        cause="Our copy has only the captions. We redraw both from them.",
    ),
    Claim(
        where="Section IV (vi)",
        what="The interpolation error vanishes as M grows",
        chapter=15,
        printed=True,
        compute=lambda: _matches_every_path(days=8, variances=50_000),
        reason="M = 50,000 must give the price over all 6,561 paths of eight days, to half a cent",
    ),
    Claim(
        where="Section IV (iii)",
        what="The rule for the jump size guarantees valid probabilities",
        chapter=15,
        printed=True,
        compute=lambda: _stays_valid(n=5, days=100),
        reason="a guarantee is refuted by one negative probability",
        cause="The largest variance explodes, and a probability is negative on day 72. With n = 1 "
        "or 2 none is in 250 days.",
        evidence="shown",
        mended="The example's parameters, but with n = 5 and 100 days",
    ),
]

ERRATA = [
    Erratum(
        where="Section IV (iii)",
        chapter=15,
        printed=r"$\eta - 1 < \sqrt{h_t} / \gamma \le \eta$ keeps each probability in $[0, 1]$",
        right=(
            r"It secures the middle one. The others also need "
            r"$\lvert r - h_t/2 \rvert / \sqrt{n} \le h_t / (\eta \gamma)$"
        ),
        effect="With the notes' parameters the lattice stops on day 182 for n = 3, day 18 for 25",
    ),
]
