"""The dissertation's Black-Scholes prices of its nine options (chapter 01)."""

import numpy as np

from svlib.models.black_scholes import BlackScholes
from svlib.pricing import price
from svlib.replication.claims import Claim
from svlib.replication.lin.quotes import MARKET, OPTION, VOL

LISTED_PRICES = np.array([86.92, 4.98, 0.0003, 164.22, 82.47, 9.39, 259.94, 139.67, 25.22])

CLAIMS = [
    Claim(
        where="Appendix A.2",
        what="Black-Scholes prices of the nine options",
        chapter=1,
        printed=LISTED_PRICES,
        compute=lambda: price(BlackScholes(VOL), OPTION, MARKET).value,
        tolerance=0.005,
        reason="printed to the cent",
    )
]
