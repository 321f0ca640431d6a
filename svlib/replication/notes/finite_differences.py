"""Section V of the lecture notes: the explicit scheme and its boundaries (chapter 16).

The section prints formulas and advice but no prices, so each claim is tried on an example of ours.
"""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Market, Option
from svlib.methods.pde.explicit import ExplicitFDM
from svlib.methods.pde.explicit_grid import ExplicitGrid
from svlib.models.heston import Heston
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum

MODEL = Heston(v0=0.04, kappa=2.0, theta=0.04, xi=0.3, rho=-0.7)
CALL, MARKET = Option(strike=100.0, expiry=0.5), Market(spot=100.0, rate=0.05)
_EDGES = {"top": -1, "bottom": 0}
_CENT = 0.01


def example_grid(divisions: int = 4) -> ExplicitGrid:
    """The example's grid, with the corrected weights."""
    return ExplicitFDM(divisions=divisions).grid(MODEL, CALL, MARKET)


def printed_weights(grid: ExplicitGrid) -> Floats:
    """The coefficients A to F of the example as our copy prints them, in the grid's layout."""
    dx, dv, dt = grid.x[1] - grid.x[0], grid.v[1] - grid.v[0], CALL.expiry / grid.steps
    v, weights = grid.v, np.zeros(grid.weights.shape)
    drift_x, drift_v = (MARKET.rate - v / 2) / dx, MODEL.variance_drift(v) / dv
    spread_x, spread_v = v / dx**2, (MODEL.variance_diffusion(v) / dv) ** 2
    f = MODEL.rho * np.sqrt(spread_x * spread_v) / 4
    d, e = (spread_x - drift_x) / 2, (spread_x + drift_x) / 2
    for k in range(1, v.size - 1):
        weights[k] = [
            [f[k], (spread_v[k] - drift_v[k]) / 2, -f[k]],
            [d[k], 1 / dt - spread_x[k] - spread_v[k], e[k]],
            [-f[k], (spread_v[k] + drift_v[k]) / 2, f[k]],
        ]
    top_a = 1 / dt + 1.5 * drift_v[-1] - spread_x[-1] + spread_v[-1] / 2
    top_b = -2 * drift_v[-1] - spread_v[-1] / 2  # the slip: the last term is halved
    weights[-1] = [
        [-f[-1], (drift_v[-1] + spread_v[-1]) / 2, f[-1]],
        [4 * f[-1], top_b, -4 * f[-1]],
        [d[-1] - 3 * f[-1], top_a, e[-1] + 3 * f[-1]],
    ]
    bottom_c = 1 - 1.5 * drift_v[0]  # the slip: the 1 is multiplied by dt with the rest
    weights[0] = [[d[0], bottom_c, e[0]], [0, 2 * drift_v[0], 0], [0, -drift_v[0] / 2, 0]]
    return weights * dt / (1 + MARKET.rate * dt)


def misprinted(grid: ExplicitGrid, edge: str) -> ExplicitGrid:
    """The example's grid with the printed weights on one edge, "top" or "bottom"."""
    weights, row = grid.weights.copy(), _EDGES[edge]
    weights[row] = printed_weights(grid)[row]
    return replace(grid, weights=weights)


class UndiscountedEdges(ExplicitGrid):
    """A grid that holds its lowest and highest prices at the payoff, as printed."""

    def edges(self, time: Floats) -> Floats:
        return np.tile(self.payoff()[0, [0, -1]], (time.size, 1))


def todays_value(grid: ExplicitGrid) -> float:
    """The example's price on this grid, with no check of any kind."""
    return float(grid.solve()[np.abs(grid.v - MODEL.v0).argmin(), grid.x.size // 2])


@cache
def _price(**settings: Any) -> float:
    return float(price(MODEL, CALL, MARKET, ExplicitFDM(**settings)).value)


def _weights_follow(rows: Any) -> bool:
    grid = example_grid()
    return bool(np.allclose(printed_weights(grid)[rows], grid.weights[rows], rtol=0, atol=1e-12))


def _converges() -> bool:
    exact = price(MODEL, CALL, MARKET).value
    errors = np.abs([_price(divisions=n) - exact for n in (4, 8, 16)])
    return bool((errors[1:] < errors[:-1] / 3).all() and errors[-1] < _CENT)


def _small_alpha_fails() -> bool:
    """At alpha = 1/2, with steps that are stable at alpha = 3."""
    grid = example_grid()
    middle = math.log(MARKET.spot)
    x = middle + (grid.x - middle) * math.sqrt(0.5 / 3)
    values = ExplicitGrid.of(MODEL, grid.contract, x, grid.v, grid.steps).solve()
    return not np.abs(values).max() < math.exp(x[-1])


def _wide_enough() -> bool:
    printed = todays_value(UndiscountedEdges(**vars(example_grid())))
    return abs(printed - _price(divisions=4, beta=20)) < _CENT / 100


def _high_enough() -> bool:
    # Halving alpha as the top doubles keeps the spacing in the price, so only the top moves.
    low, high = ({"max_variance": top, "alpha": 6 / top} for top in (1, 2))
    common = {"divisions": 4, "steps": 2000}
    return abs(_price(**common, **low) - _price(**common, **high)) < _CENT / 100


def _statement(where: str, what: str, compute: Any, reason: str, **notes: Any) -> Claim:
    fields = {"where": f"V, {where}", "what": what, "compute": compute, "reason": reason}
    return Claim(chapter=16, printed=True, **fields, **notes)


_IDENTITY = "an identity, checked to round-off"
_MENDED = "The two boundary weights"

CLAIMS = [
    _statement(
        "inner nodes",
        "The coefficients A to F follow from the differenced equation",
        lambda: _weights_follow(slice(1, -1)),
        _IDENTITY,
    ),
    _statement(
        "highest variance",
        "The coefficients A to F follow from the differenced equation",
        lambda: _weights_follow(-1),
        _IDENTITY,
        cause="The second term of B is halved",
        evidence="shown",
    ),
    _statement(
        "zero variance",
        "The coefficients A to E follow from the differenced equation",
        lambda: _weights_follow(0),
        _IDENTITY,
        cause="In C the time step multiplies the 1 as well",
        evidence="shown",
    ),
    _statement(
        "input 5",
        "With alpha = 3 prices converge",
        _converges,
        "each doubling of n_d must cut the error to a third or less, and end under a cent",
        mended=_MENDED,
    ),
    _statement(
        "input 5",
        "With too small an alpha they do not",
        _small_alpha_fails,
        "at alpha = 1/2 some node must exceed the grid's highest share price",
        mended=_MENDED,
    ),
    _statement(
        "input 6",
        "Ten standard deviations of the log price are wide enough",
        _wide_enough,
        "twice the width, with discounted edges, must move the price by under 0.0001",
        mended=_MENDED,
    ),
    _statement(
        "input 2",
        "A highest variance of 1 is high enough",
        _high_enough,
        "twice the height must move the price by under 0.0001",
        mended=_MENDED,
    ),
]

ERRATA = [
    Erratum(
        where="V, B at the highest variance",
        chapter=16,
        printed=r"$\left[-\frac{2a}{\Delta v}-\frac{b^2}{2\Delta v^2}\right]"
        r"\frac{\Delta t}{1+r\Delta t}$",
        right=r"$\left[-\frac{2a}{\Delta v}-\frac{b^2}{\Delta v^2}\right]"
        r"\frac{\Delta t}{1+r\Delta t}$",
        effect="The top row gains value at every step, and the grid blows up",
    ),
    Erratum(
        where="V, C at zero variance",
        chapter=16,
        printed=r"$\left[1-\frac{3a}{2\Delta v}\right]\frac{\Delta t}{1+r\Delta t}$",
        right=r"$\left[1-\frac{3a\,\Delta t}{2\Delta v}\right]\frac{1}{1+r\Delta t}$",
        effect="The bottom row loses nearly all its value at every step, and prices are too low",
    ),
    Erratum(
        where="V, zero variance",
        chapter=16,
        printed="The scheme on this edge is called implicit",
        right="It is explicit, as everywhere else",
        effect="None",
    ),
]
