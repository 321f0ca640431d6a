"""The dissertation's chapter 3: implied volatility depends on maturity and strike (chapter 02)."""

import numpy as np
from scipy.special import ndtr

from svlib._checks import Floats
from svlib.estimation.smile.implied_volatility import implied_vol
from svlib.replication.claims import Claim
from svlib.replication.lin.quotes import MARKET, OPTION, PRICES


def implied_vols(shift: float = 0.0) -> Floats:
    """The vols of Table 6.2's prices plus `shift`: a row a maturity, a column a strike."""
    return implied_vol(PRICES + shift, OPTION, MARKET).reshape(3, 3)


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
        where="Figure 3.2",
        what="Implied vol falls as the strike rises (213 and 675 days)",
        chapter=2,
        printed=True,
        compute=_slopes_down,
        reason="A statement holds or fails.",
        cause="The three-day vols form a U.",
        mended="The figure's maturity is not given. We use Table 6.2's two longer ones",
    ),
    Claim(
        where="Chapter 3",
        what="Years between daily moves of 4 standard deviations, if returns are normal",
        chapter=2,
        printed=125,
        compute=lambda: 1 / (252 * ndtr(-4.0)),
        tolerance=0.5,
        reason="Printed to the year.",
        cause="Counting both directions, it is 63 years.",
        digits=3,
        mended="Moves in one direction only",
    ),
]
