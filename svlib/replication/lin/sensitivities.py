"""How far the nine prices move with each model's parameters: Figures 7.2 to 7.5 (chapter 08)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from svlib._checks import Floats
from svlib.models.heston import Heston
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin import cev, hull_white
from svlib.replication.lin.quotes import MARKET, OPTION

# Figure 7.5's six changes. A rise of 10% in a rho of -1 can only mean -0.9.
HESTON_CHANGES = (
    {"kappa": 1.1},
    {"kappa": 1.1, "theta": 1.1},
    {"kappa": 1.1, "theta": 1.1, "xi": 1.1},
    {"theta": 1.1, "xi": 1.1},
    {"xi": 1.1},
    {"rho": 0.9},
)


def changes(prices: Callable[[float], Floats], estimate: float, share: float) -> Floats:
    """Relative changes of the nine prices as one parameter rises (row 0) and falls by `share`."""
    return (
        np.array([prices(estimate * (1 + move)) for move in (share, -share)]) / prices(estimate) - 1
    )


def heston_changes(model: Heston) -> Floats:
    """Relative changes of the nine prices, a row for each of `HESTON_CHANGES`."""
    moved = [
        replace(model, **{name: factor * getattr(model, name) for name, factor in factors.items()})
        for factors in HESTON_CHANGES
    ]
    base, *rest = (price(each, OPTION, MARKET).value for each in (model, *moved))
    return np.array(rest) / base - 1


def _sizes(moves: Floats) -> Floats:
    """The largest move in each category, with a row for each maturity."""
    return np.abs(moves).max(axis=0).reshape(3, 3)


def _cev(listed: bool = False) -> Floats:
    return changes(cev.listed_prices if listed else cev.exact_prices, cev.THETA, 0.1)


def _hull_white(listed: bool = False) -> Floats:
    prices = hull_white.listed_prices if listed else hull_white.series_prices
    return changes(prices, hull_white.XI, 0.05)


def _cev_curves_part(listed: bool) -> bool:
    prices = cev.listed_prices if listed else cev.exact_prices
    base = prices(cev.THETA)
    return bool(np.abs(_cev(listed) * base).max() > 0.01 * base.max())


_claim = partial(Claim, chapter=8, reason="A statement, checked on the nine printed options.")

CLAIMS = [
    _claim(
        where="Figure 7.2",
        what="CEV prices look quite different when theta moves by 10%",
        printed=True,
        compute=partial(_cev_curves_part, False),
        as_printed=partial(_cev_curves_part, True),
        reason="Read as a gap of over 1% of the largest price, which a plot would show.",
        cause="Exact prices move by 1.1 points at most. The slips in f.m and CEV.m magnify that.",
        evidence="shown",
        mended="The figure's options are not stated. We use the nine",
    ),
    _claim(
        where="Figure 7.3",
        what="The relative change in a CEV price shrinks as the call goes into the money",
        printed=True,
        compute=lambda: bool((np.diff(_sizes(_cev())) > 0).all()),
        as_printed=lambda: bool((np.diff(_sizes(_cev(listed=True))) > 0).all()),
        cause="Exact prices move most out of the money, but hardly at all near it.",
        evidence="inferred",
        mended="The figure's options are not stated. We use the nine",
    ),
    _claim(
        where="Figure 7.4",
        what="Hull-White prices out of the money move significantly when xi moves by 5%",
        printed=True,
        compute=lambda: bool(_sizes(_hull_white())[:, 2].max() > 0.01),
        as_printed=lambda: bool(_sizes(_hull_white(listed=True))[:, 2].max() > 0.01),
        reason="Read as by more than 1%.",
        cause="Correct prices move by under one part in a million. HW.m shows its rounding error.",
        evidence="inferred",
        mended="The figure's options are not stated. We use the nine",
    ),
    _claim(
        where="Figure 7.4",
        what="The longer the option, the more its Hull-White price moves",
        printed=True,
        cause="The options are not stated, and with correct arithmetic no price moves visibly.",
    ),
    _claim(
        where="Figure 7.5",
        what="Every Heston price moves by under 1%, and most out of the money",
        printed=True,
        cause="The figure's strikes and maturity are not stated. Of the nine, some move by more.",
    ),
]

ERRATA = [
    Erratum(
        where="Section 7.4.3",
        chapter=8,
        printed=r'A larger $\xi$ lowers "near to maturity" options',
        right="Near-to-the-money options",
    ),
]
