"""The dissertation's chapter 3: implied volatility depends on maturity and strike (chapter 02)."""

import numpy as np
from scipy.special import ndtr

from svlib._checks import Floats
from svlib.estimation.smile.implied_volatility import implied_vol
from svlib.replication.claims import Claim
from svlib.replication.lin.quotes import MARKET, OPTION, PRICES

_TICK = 0.1  # the prices of Table 6.2 are printed to this


def implied_vols(shift: float = 0.0) -> Floats:
    """The vols of Table 6.2's prices plus `shift`: a row a maturity, a column a strike."""
    return implied_vol(PRICES + shift, OPTION, MARKET).reshape(3, 3)


def _depends_on_maturity() -> bool:
    return bool(implied_vols(-_TICK)[:, 1].max() > implied_vols(_TICK)[:, 1].min())


def _slopes_down() -> bool:
    return bool((np.diff(implied_vols()[1:]) < 0).all())


_CURVE = "The 141 quotes of 15 August 2001 are not printed, only the nine of Table 6.2."

CLAIMS = [
    Claim(
        where="Figures 3.1 and 3.2",
        what="The plotted implied vols",
        chapter=2,
        printed=None,
        cause=_CURVE,
    ),
    Claim(
        where="Figure 3.1",
        what="Implied vol near strike 1200 depends on the maturity",
        chapter=2,
        printed=True,
        compute=_depends_on_maturity,
        reason="A statement: the three near-the-money vols differ by more than a tick explains.",
    ),
    Claim(
        where="Figure 3.2",
        what="Implied vol falls as the strike rises (213 and 675 days)",
        chapter=2,
        printed=True,
        compute=_slopes_down,
        reason="A statement. The figure's maturity is not given; the 3-day vols form a U.",
    ),
    Claim(
        where="Chapter 3",
        what="Years between daily moves of 4 standard deviations, if returns are normal",
        chapter=2,
        printed=125,
        compute=lambda: 1 / (252 * ndtr(-4.0)),
        tolerance=0.5,
        reason="Printed to the year.",
        cause="For moves in one direction. Counting both, it is 63 years.",
        digits=3,
    ),
]
