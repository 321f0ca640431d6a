"""Section II of the lecture notes: Nelson and Ramaswamy's tree, by their rules (chapter 11)."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from svlib.contracts import Market, Option
from svlib.methods.trees.crr import CRR
from svlib.methods.trees.nelson_ramaswamy import NelsonRamaswamy
from svlib.models.black_scholes import BlackScholes
from svlib.models.cev import CEV
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum

# The notes print no numbers here, so every claim is tried on one call.
_SPOT, _RATE = 100.0, 0.05
_CALL, _MARKET = Option(_SPOT, 1.0), Market(_SPOT, _RATE)
_SQUARE_ROOT = CEV(vol=0.2, gamma=0.5, level=_SPOT)
_STAGES = np.array([0.2, 0.3, 0.25])

# Given a node's price, a candidate lower successor and the drift, whether the candidate is taken.
DownRule = Callable[[float, float, float], bool]


def printed_down_rule(here: float, below: float, drift: float) -> bool:
    """The rule for J- as our copy reads. It rejects every fall larger than the drift."""
    return here - below <= drift or below == 0


def single_jump(here: float, below: float, drift: float) -> bool:
    """Always the next node down."""
    return True


def notes_call(
    to_price: Callable[[float, float], float], start: float, steps: int, take: DownRule
) -> float:
    """The one-year call at a strike of 100, on nodes ``to_price(x, time)`` from x = `start`."""
    dt, masses = 1 / steps, {0: 1.0}

    def node(level: int, step: int) -> float:
        return to_price(start + level * math.sqrt(dt), step / steps)

    for step in range(steps):
        later: dict[int, float] = defaultdict(float)
        for level, mass in masses.items():
            here, low = node(level, step), level - 1
            while not take(here, node(low, step + 1), _RATE * here * dt):
                low -= 2
            below, above = node(low, step + 1), node(level + 1, step + 1)
            up = (here * (1 + _RATE * dt) - below) / (above - below) if here > 0 else 0.0
            up = min(max(up, 0.0), 1.0)
            later[level + 1] += mass * up
            later[low] += mass * (1 - up)
        masses = later
    payoffs = (mass * max(node(level, steps) - _SPOT, 0) for level, mass in masses.items())
    return math.exp(-_RATE) * sum(payoffs)


def example_1_as_printed(steps: int = 100) -> float:
    """The square-root model, dS = r S dt + 2 sqrt(S) dW, with the printed rule for J-."""
    return notes_call(lambda x, _: max(x, 0.0) ** 2, math.sqrt(_SPOT), steps, printed_down_rule)


def example_3_as_printed(steps: int = 99) -> float:
    """Vols of 0.2, 0.3 and 0.25 over thirds of a year, on nodes exp(sigma(t) x)."""
    start = math.log(_SPOT) / _STAGES[0]
    return notes_call(lambda x, t: math.exp(_stage_vol(x, t) * x), start, steps, single_jump)


def _stage_vol(_spot: object, time: float) -> float:
    return _STAGES[np.searchsorted([1 / 3, 2 / 3], time)]


def _example_2_gap() -> float:
    notes = notes_call(lambda x, _: math.exp(0.2 * x), math.log(_SPOT) / 0.2, 100, single_jump)
    return abs(notes - price(BlackScholes(0.2), _CALL, _MARKET, CRR(100)).value)


def _same_nodes_as_crr() -> bool:
    setting = (BlackScholes(0.2), 1.0, _MARKET)
    ours, crr = NelsonRamaswamy(20).lattice(*setting), CRR(20).lattice(*setting)
    return all(np.allclose(a, b) for a, b in zip(ours.prices, crr.prices, strict=True))


def _small_steps_suffice(drift: float = _RATE, expiry: float = 1.0) -> bool:
    """Whether, as the step shrinks, the square-root tree's top node can reach its forward."""
    dt = expiry / 10.0 ** np.arange(2, 7)
    top = math.sqrt(_SPOT) + (expiry - dt) / np.sqrt(dt)
    return bool(np.any((top + np.sqrt(dt)) ** 2 >= top**2 * (1 + drift * dt)))


def _example_1(value: float) -> bool:
    return abs(value - price(_SQUARE_ROOT, _CALL, _MARKET).value) < 0.1


def _example_3(value: float) -> bool:
    exact = price(BlackScholes(math.sqrt(np.mean(_STAGES**2))), _CALL, _MARKET).value
    return abs(value - exact) < 0.1


CLAIMS = [
    Claim(
        where="II, Example 1",
        what="The tree prices a CEV call",
        chapter=11,
        printed=True,
        compute=lambda: _example_1(price(_SQUARE_ROOT, _CALL, _MARKET, NelsonRamaswamy(100)).value),
        reason="within 0.1, or 1%, of the closed form at 100 steps",
        mended="The rule for J-, which as printed sends every down branch to zero",
    ),
    Claim(
        where="II, Example 1",
        what="A small enough step avoids invalid probabilities",
        chapter=11,
        printed=True,
        compute=_small_steps_suffice,
        reason="at the top node of the one-year tree, where it is hardest",
        cause="It fails if (1 - gamma) mu T exceeds 1, which takes decades.",
    ),
    Claim(
        where="II, Example 2",
        what="At a constant vol the tree is CRR's",
        chapter=11,
        printed=True,
        compute=lambda: _same_nodes_as_crr() and _example_2_gap() < 0.01,
        reason="the same nodes, and prices within a cent at 100 steps",
        cause="Growth by 1 + r dt and not exp(r dt) moves the price by a term of order dt.",
    ),
    Claim(
        where="II, Example 3",
        what="A step-wise vol needs only a change of the map from X to S",
        chapter=11,
        printed=True,
        compute=lambda: _example_3(example_3_as_printed()),
        reason="within 0.1 of Black-Scholes at the root-mean-square vol, at 99 steps",
        cause="The price jumps at each switch: from 100 to 1,000 at the first.",
        evidence="shown",
    ),
]

ERRATA = [
    Erratum(
        where="II, the rule for $J^-$",
        chapter=11,
        printed=r"$S(X) - S(X - j\sqrt{\Delta t}) \le \mu\,\Delta t$",
        right=r"$S(X - j\sqrt{\Delta t}) - S(X) \le \mu\,\Delta t$",
        effect="A call of 75 for 10.45",
    ),
    Erratum(
        where="II, clipping",
        chapter=11,
        printed=r"Our copy reads $q = 0$ if $q^* > 1$, and has no case for $q^* < 0$",
        right=r"$q = 0$ if $q^* < 0$, and $q = 1$ if $q^* > 1$",
    ),
    Erratum(
        where="II, Example 3",
        chapter=11,
        printed=r"$S = e^{\sigma_i X}$ in each period, on one tree for $X$",
        right=r"$S = S_0 e^{\sigma_i X}$, and at a switch branch to the nodes around the forward",
        effect="When the vol goes from 0.2 to 0.3, a price of 100 becomes 1,000",
    ),
]
