"""2,000 American implied vols, against QuantLib's fixed-point engine under Brent's method."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.harness import Row, Trial
from benchmarks.rows.american_puts import (
    DIVIDEND,
    RATE,
    SPOT,
    puts,
    quantlib_pricers,
    quantlib_prices,
)


def _quotes() -> tuple[Any, ...]:
    strikes, days, vols = puts(2000)
    return quantlib_prices(strikes, days, vols, "highPrecisionScheme"), strikes, days, vols


def _ours() -> Trial:
    import svlib as sv

    prices, strikes, days, vols = _quotes()

    def run() -> Any:
        option = sv.Option(strikes, days / 365, "put", "american")
        return sv.implied_vol(prices, option, sv.Market(SPOT, RATE, DIVIDEND))

    return Trial(run, lambda found: np.abs(found - vols).max())


def _theirs() -> Trial:
    prices, strikes, days, vols = _quotes()

    def root(value: Any, price: float) -> float:
        return brentq(lambda vol: value(vol) - price, 0.05, 1.0, xtol=1e-5)

    def run() -> Any:
        return np.array(list(map(root, quantlib_pricers(strikes, days, "fastScheme"), prices)))

    return Trial(run, lambda found: np.abs(found - vols).max())


ROW = Row(
    work="2,000 American implied vols",
    peer="QuantLib QdFpAmericanEngine, fast scheme, under Brent's method",
    floor=5,
    aim=20,
    accuracy=1e-5,
    error_is="largest error in the vol",
    ours=_ours,
    theirs=_theirs,
)
