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
from svlib.estimation.calibration.search_space import SearchSpace
from svlib.methods.analytic.black import black_scholes
from svlib.methods.analytic.hull_white_series import HullWhiteSeries
from svlib.models.cev import CEV
from svlib.models.hull_white import HullWhite
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin import cev, heston, hull_white
from svlib.replication.lin.garch import garch_vol
from svlib.replication.lin.history import closes
from svlib.replication.lin.quotes import CARRY, DAYS, MARKET, OPTION, PRICES, SPOT, STRIKES, VOL

MATURITIES, MONEYNESS = ("Short", "Medium", "Long"), ("In", "Near", "Out")

_NINE = Batch.of(OPTION, MARKET)
_EXPIRY_DATES = pd.to_datetime(
    ["2001-08-18", "2001-09-22", "2001-10-20", "2001-12-22"]
    + ["2002-03-16", "2002-06-22", "2002-12-21", "2003-06-21"]
)
_TIE = 0.001  # relative errors closer than this are a draw
_SHORT_WINNERS = ({"CEV", "Heston"}, {"Black-Scholes", "Hull-White", "GARCH"}, {"GARCH"})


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


def _heston_wins(refitted: bool) -> int:
    return int(winners(relative_errors(refitted))["Heston"].iloc[3:].sum())


def _short_winners_as_printed() -> list[bool]:
    best = winners(relative_errors()).iloc[:3]
    rows = zip(best.to_numpy(), _SHORT_WINNERS, strict=True)
    return [set(best.columns[row]) == printed for row, printed in rows]


def _labels_match_categories() -> bool:
    return np.array_equal(categories(SPOT, STRIKES, DAYS), np.divmod(np.arange(9), 3))


def _free_parameters() -> list[int]:
    held = [
        (CEV(VOL, 1, SPOT), ["vol"]),
        (HullWhite(VOL**2, 0), ["v0", "drift", "rho"]),
        (heston.PRINTED, ["v0"]),
    ]
    return [len(SearchSpace.of(model, fixed, None).names) for model, fixed in held]


_claim, _erratum = partial(Claim, chapter=8), partial(Erratum, chapter=8)
_EXACT, _STATEMENT = "A count is exact.", "A statement, checked on the nine printed options."

CLAIMS = [
    Claim(
        where="Section 2.2",
        what="A weekend's variance exceeds a weekday's by 22%, quoted from Fama",
        chapter=18,
        printed=0.22,
        cause="Fama's share prices are not available. Chapter 3 repeats his test on the S&P 500.",
    ),
    _claim(
        where="Section 6.1",
        what="The index's close on 14 August 2001",
        printed=SPOT,
        compute=lambda: closes().iloc[-1],
        tolerance=0.005,
        reason="Printed to the cent.",
        digits=6,
    ),
    _claim(
        where="Sections 6.1, 7.5",
        what="The 141 quotes, and each model's errors on them",
        printed=None,
        cause="They were on a diskette. Only the nine of Table 6.2 are printed.",
    ),
    _claim(
        where="Table 6.1",
        what="Parameters fitted to options: CEV, Hull-White, Heston",
        printed=(1, 1, 4),
        compute=_free_parameters,
        reason=_EXACT,
        cause="Each model's current volatility is held at the historical one.",
    ),
    _claim(
        where="Table 6.2",
        what="The nine options are one from each category",
        printed=True,
        compute=_labels_match_categories,
        reason=_STATEMENT,
    ),
    _claim(
        where="Table 6.3",
        what="Interest rates and dividend yields",
        printed=None,
        cause="They are Bloomberg's estimates. We use them as printed.",
    ),
    _claim(
        where="Section 7.1",
        what="Every price is above its lower bound",
        printed=True,
        compute=lambda: bool(np.all(_NINE.bounds()[0] <= PRICES)),
        reason=_STATEMENT,
    ),
    _claim(
        where="Section 7.3",
        what="Days to the eight expiries of Table 6.3",
        printed=tuple(CARRY),
        compute=lambda: (_EXPIRY_DATES - pd.Timestamp("2001-08-15")).days.to_numpy(),
        reason=_EXACT,
    ),
    _claim(
        where="Section 7.4.4",
        what="Least-squares kappa, theta, xi and rho",
        printed=astuple(heston.PRINTED)[1:],
        compute=lambda: astuple(heston.refit())[1:],
        tolerance=(5e-4, 5e-5, 5e-5, 5e-4),
        reason="Half a unit in the last printed place.",
        cause="The printed values are no minimum: their squared error is 2647, against 23.7. "
        "How they arose is unknown.",
        digits=3,
    ),
    _claim(
        where="Section 7.4.4",
        what="Some of Heston's medium-maturity errors are under 1% (printed, refitted)",
        printed=(True, True),
        compute=lambda: [
            relative_errors(refitted).loc["Medium", "Heston"].abs().min() < 0.01
            for refitted in (False, True)
        ],
        reason=_STATEMENT,
        cause="At the printed estimates the smallest is 8%.",
    ),
    _claim(
        where="Section 7.5",
        what="No model is the best in every category",
        printed=True,
        compute=lambda: not any(winners(relative_errors(fit)).all().any() for fit in (False, True)),
        reason=_STATEMENT,
    ),
    _claim(
        where="Table 7.2",
        what="Medium and long categories won by Heston, at the printed estimates",
        printed=6,
        compute=partial(_heston_wins, False),
        reason=_EXACT,
        cause="The printed estimates fit worse than Black-Scholes.",
    ),
    _claim(
        where="Table 7.2",
        what="Medium and long categories won by Heston, with every model refitted",
        printed=6,
        compute=partial(_heston_wins, True),
        reason=_EXACT,
    ),
    _claim(
        where="Table 7.2",
        what="Winners at short maturity: in, near and out of the money",
        printed=(True, True, True),
        compute=_short_winners_as_printed,
        reason="The same set of models, with errors within 0.1% of the price counted as a draw.",
        cause="At three days it is a draw in and out of the money, and GARCH is last near it. "
        "The table also drew on 38 and 66 days.",
    ),
]

ERRATA = [
    _erratum(
        where="Chapter 8, finding 6",
        printed="Heston is good for short options near the money",
        right="In the money, to agree with Table 7.2",
    ),
]
