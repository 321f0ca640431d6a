"""How far the nine prices move with each model's parameters: Figures 7.2 to 7.5 (chapter 08)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from svlib._checks import Floats
from svlib.models.heston import Heston
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin import cev, heston, hull_white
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


def _out_of_the_money_moves_most(moves: Floats) -> bool:
    return bool((_sizes(moves).argmax(axis=1) == 2).all())


def _cev(listed: bool = False) -> Floats:
    return changes(cev.listed_prices if listed else cev.exact_prices, cev.THETA, 0.1)


def _hull_white(listed: bool = False) -> Floats:
    prices = hull_white.listed_prices if listed else hull_white.series_prices
    return changes(prices, hull_white.XI, 0.05)


def _cev_curves_part(listed: bool) -> bool:
    prices = cev.listed_prices if listed else cev.exact_prices
    base = prices(cev.THETA)
    return bool(np.abs(_cev(listed) * base).max() > 0.01 * base.max())


def _heston_is_steadiest() -> bool:
    rivals = (_cev(), _hull_white())
    return all(
        np.abs(heston_changes(heston.PRINTED)).max() < np.abs(rival).max() for rival in rivals
    )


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
    ),
    _claim(
        where="Figure 7.3",
        what="The change in a CEV price shrinks steadily as the call goes into the money",
        printed=True,
        compute=lambda: bool((np.diff(_sizes(_cev())) > 0).all()),
        as_printed=lambda: bool((np.diff(_sizes(_cev(listed=True))) > 0).all()),
        cause="Exact prices move most out of the money, but hardly at all near it.",
    ),
    _claim(
        where="Figure 7.4",
        what="Hull-White prices out of the money move significantly when xi moves by 5%",
        printed=True,
        compute=lambda: bool(_sizes(_hull_white())[:, 2].max() > 0.01),
        as_printed=lambda: bool(_sizes(_hull_white(listed=True))[:, 2].max() > 0.01),
        reason="Read as by more than 1%.",
        cause="Correct prices move by under one part in a million. HW.m shows its rounding error.",
    ),
    _claim(
        where="Figure 7.4",
        what="The longer the option, the more it moves (in, near, out of the money)",
        printed=(True, True, True),
        compute=lambda: (np.diff(_sizes(_hull_white()), axis=0) > 0).all(axis=0),
        cause="Out of the money, the three-day call is the furthest in deviations and moves most.",
    ),
    _claim(
        where="Section 7.4.3",
        what="A larger xi raises Hull-White's wings and lowers prices near the money",
        printed=True,
        compute=lambda: np.array_equal(
            np.sign(_hull_white()[0, [2, 4, 5, 7, 8]]), [1, -1, 1, -1, 1]
        ),
        reason="A statement, checked on the calls out of the money and the longer two near it.",
    ),
    _claim(
        where="Figure 7.5",
        what="Heston prices move most out of the money",
        printed=True,
        compute=lambda: _out_of_the_money_moves_most(heston_changes(heston.PRINTED)),
    ),
    _claim(
        where="Figure 7.5",
        what="Every Heston price moves by under 1% (3, 213 and 675 days)",
        printed=(True, True, True),
        compute=lambda: _sizes(heston_changes(heston.PRINTED)).max(axis=1) < 0.01,
        cause="Out of the money they move by up to 3.8% at the printed estimates. "
        "The figure's strikes and maturity are not stated.",
    ),
    _claim(
        where="Section 7.4.4",
        what="Heston's prices are the least sensitive to their parameters",
        printed=True,
        compute=_heston_is_steadiest,
        cause="Steadier than CEV, but not than Hull-White once its rounding error is gone.",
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
