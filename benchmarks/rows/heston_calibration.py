"""Heston fitted to 100 quotes from a distant start, against QuantLib's Levenberg-Marquardt."""

from dataclasses import astuple
from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial
from benchmarks.rows import heston_prices as case

_START = (0.02, 1.0, 0.09, 0.3, -0.3)


def _quotes() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    strikes, days = case.contracts(10, 10)
    return strikes, days, case.reference(strikes, days)


def _trial(run: Any) -> Trial:
    return Trial(run, lambda fitted: np.abs(np.divide(fitted, case.PARAMETERS) - 1).max())


def ours() -> Trial:
    import svlib as sv

    strikes, days, prices = _quotes()
    calls, market = sv.Option(strikes, days / 365), sv.Market(case.SPOT, case.RATE, case.DIVIDEND)
    return _trial(lambda: astuple(sv.calibrate(sv.Heston(*_START), prices, calls, market).model))


def theirs() -> Trial:
    import QuantLib as ql

    import svlib as sv

    strikes, days, prices = _quotes()
    market = sv.Market(case.SPOT, case.RATE, case.DIVIDEND)
    vols = sv.implied_vol(prices, sv.Option(strikes, days / 365), market)
    model, *curves = case.quantlib_model(_START)
    engine, start, helpers = ql.AnalyticHestonEngine(model, 64), model.params(), []
    for strike, day, vol in zip(strikes, days, vols, strict=True):
        term, quote = ql.Period(int(day), ql.Days), ql.QuoteHandle(ql.SimpleQuote(vol))
        loss = ql.BlackCalibrationHelper.PriceError
        helpers.append(
            ql.HestonModelHelper(term, ql.NullCalendar(), case.SPOT, strike, quote, *curves, loss)
        )
        helpers[-1].setPricingEngine(engine)

    def run() -> tuple[float, ...]:
        model.setParams(start)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(500, 50, 1e-8, 1e-8, 1e-8))
        return model.v0(), model.kappa(), model.theta(), model.sigma(), model.rho()

    return _trial(run)


ROW = Row(
    work="Heston calibration, 100 quotes",
    peer="QuantLib, Levenberg-Marquardt, order 64",
    floor=30,
    aim=100,
    accuracy=1e-4,
    error_is="largest relative error in a recovered parameter",
    ours=ours,
    theirs=theirs,
)
