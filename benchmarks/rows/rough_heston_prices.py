"""1,000 rough Heston calls at ten expiries, against QuantLib's fractional Adams scheme.

Its settings are the cheapest found that meet the accuracy: 1,024 steps miss by 1.2e-4. Its Padé and
lifted approximations miss by 1e-2 and 8e-4.
"""

from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial
from benchmarks.rows import heston_prices as case

PARAMETERS, HURST = (0.04, 0.3, 0.04, 0.4, -0.7), 0.1
STRIKES, DAYS = case.contracts(10, 100)


def _quantlib(order: int, steps: int) -> Any:
    import QuantLib as ql

    curves, spot = case.quantlib_model(PARAMETERS)[1:], ql.QuoteHandle(ql.SimpleQuote(case.SPOT))
    model = ql.RoughHestonModel(ql.HestonProcess(*curves, spot, *PARAMETERS), HURST)
    # A new engine each time, since it keeps its solutions.
    return lambda: case._quantlib_pricer(
        lambda _: ql.AnalyticRoughHestonEngine(model, order, steps), STRIKES, DAYS
    )()


def _trial(run: Any) -> Trial:
    def error(prices: np.ndarray) -> float:
        # QuantLib's error falls as steps^-(H + 3/2), so two fine runs give a far better reference.
        coarse, fine = _quantlib(128, 1024)(), _quantlib(128, 2048)()
        return np.abs(prices - fine - (fine - coarse) / (2 ** (HURST + 1.5) - 1)).max()

    return Trial(run, error)


def ours() -> Trial:
    import svlib as sv

    calls, market = sv.Option(STRIKES, DAYS / 365), sv.Market(case.SPOT, case.RATE, case.DIVIDEND)
    return _trial(lambda: sv.price(sv.RoughHeston(*PARAMETERS, HURST), calls, market).value)


ROW = Row(
    work="1,000 rough Heston prices, 10 expiries",
    peer="QuantLib, order 72, 1,152 steps",
    floor=10,
    aim=50,
    accuracy=1e-4,
    error_is="largest error in a price, on a spot of 100",
    ours=ours,
    theirs=lambda: _trial(_quantlib(72, 1152)),
)
