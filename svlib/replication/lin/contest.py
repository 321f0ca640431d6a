"""The dissertation's contest: its data, categories, Heston fit and Table 7.2 (chapter 08).

It scored 141 options and prints nine, one in each category. Every verdict here is on those nine.
"""

from dataclasses import astuple
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.estimation.calibration.calibrate import calibrate
from svlib.methods.analytic.black import black_scholes
from svlib.methods.analytic.hull_white_series import HullWhiteSeries
from svlib.models.cev import CEV
from svlib.models.hull_white import HullWhite
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin import cev, heston, hull_white
from svlib.replication.lin.garch import garch_vol
from svlib.replication.lin.quotes import DAYS, MARKET, OPTION, PRICES, SPOT, VOL

MATURITIES, MONEYNESS = ("Short", "Medium", "Long"), ("In", "Near", "Out")

_NINE = Batch.of(OPTION, MARKET)
_TIE = 0.001  # relative errors closer than this are a draw


def categories(spot: Any, strike: Any, days: Any) -> tuple[Any, Any]:
    """Section 7.3's maturity and moneyness of each call, as positions in the two lists of names."""
    ratio = np.divide(spot, strike)
    return np.digitize(days, [90, 270], right=True), (ratio <= 1.05) * 1 + (ratio < 0.95)


@cache
def _prices(refitted: bool) -> dict[str, Floats]:
    theta, xi, model = cev.THETA, hull_white.XI, heston.PRINTED
    if refitted:
        fit = partial(calibrate, prices=PRICES, option=OPTION, market=MARKET)
        theta = 2 * fit(CEV(VOL, 0.9, SPOT), fixed="vol", bounds={"gamma": (0, 1)}).model.gamma
        held = ("v0", "drift", "rho")
        xi = fit(HullWhite(VOL**2, 0.3), fixed=held, method=HullWhiteSeries()).model.xi
        model = heston.refit()
    return {
        "Black-Scholes": black_scholes(_NINE, VOL),
        "GARCH": black_scholes(_NINE, garch_vol(DAYS, corrected=refitted)),
        "CEV": cev.exact_prices(theta),
        "Hull-White": hull_white.series_prices(xi),
        "Heston": price(model, OPTION, MARKET).value,
    }


def relative_errors(refitted: bool = False) -> pd.DataFrame:
    """(model - market) / market by correct code, at the printed estimates or at our own."""
    index = pd.MultiIndex.from_product([MATURITIES, MONEYNESS], names=["maturity", "moneyness"])
    return pd.DataFrame({name: v / PRICES - 1 for name, v in _prices(refitted).items()}, index)


def winners(errors: pd.DataFrame) -> pd.DataFrame:
    """True where a model's error is the smallest in its row, or within a tenth of a point of it."""
    return errors.abs().le(errors.abs().min(axis=1) + _TIE, axis=0)


_claim, _erratum = partial(Claim, chapter=8), partial(Erratum, chapter=8)

CLAIMS = [
    _claim(
        where="Sections 6.1, 7.5",
        what="The 141 quotes, and each model's errors on them",
        printed=None,
        cause="They were on a diskette. Only the nine of Table 6.2 are printed.",
    ),
    _claim(
        where="Section 7.4.4",
        what="Least-squares kappa, theta, xi and rho",
        printed=astuple(heston.PRINTED)[1:],
        compute=lambda: astuple(heston.refit())[1:],
        tolerance=(5e-4, 5e-5, 5e-5, 5e-4),
        reason="Half a unit in the last printed place.",
        cause="Their squared error is 2647, against 23.7 at ours. None of 24 readings of Heston.m "
        "lowers it.",
        digits=3,
        evidence="unknown",
    ),
    _claim(
        where="Section 7.4.4",
        what="Some of Heston's errors in and near the money are under 1%",
        printed=True,
        cause="It is about the 141 quotes. On the nine the smallest is 8%.",
    ),
    _claim(
        where="Section 7.5",
        what="No model is the best in every category",
        printed=True,
        compute=lambda: not winners(relative_errors()).all().any(),
        reason="The nine settle it: each model is beaten on at least one.",
    ),
    _claim(
        where="Table 7.2",
        what="Medium and long categories won by Heston, at the printed estimates",
        printed=6,
        compute=lambda: int(winners(relative_errors())["Heston"].iloc[3:].sum()),
        reason="A count is exact.",
        cause="The printed estimates fit worse than Black-Scholes. With ours, Heston does win all "
        "six.",
        evidence="unknown",
        mended="Each category is judged by the one option to which the models were fitted",
    ),
    _claim(
        where="Table 7.2",
        what="Winners at short maturity: in, near and out of the money",
        printed=True,
        cause="The table also drew on 38 and 66 days. At three days the models can hardly be "
        "ranked.",
    ),
]

ERRATA = [
    _erratum(
        where="Chapter 8, finding 6",
        printed="Heston is good for short options near the money",
        right="In the money, to agree with Table 7.2",
    ),
]
