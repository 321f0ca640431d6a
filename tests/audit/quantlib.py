"""Prices from QuantLib's formulas under a constant vol, and Greeks by differences."""

import math

import numpy as np
import QuantLib as ql

import svlib as sv

# QuantLib counts whole days, so every expiry is stretched to this many, with rates and vol scaled.
DAYS = 3600
TODAY, COUNT = ql.Date(2, 1, 2025), ql.Actual360()


def can_price(option, market):
    if market.cash_dividends:
        return False
    curve = isinstance(market.rate, sv.Curve)
    if option.exercise == "american":
        # Its engine has one exercise boundary, and there can be two if both rates are negative.
        return not (option.barrier or curve or max(market.rate, market.dividend) < 0)
    if (barrier := option.barrier) and barrier.lower and barrier.upper:
        return not curve and barrier.lower < option.strike < barrier.upper  # as its series needs
    return not (barrier and curve)


def solve(vol, option, market):
    """By name, the price and each Greek, and the errors that are more than round-off."""

    def sides(name, step):
        return [price(vol, option, market, **{name: move}) for move in (step, -step)]

    value = price(vol, option, market)
    ds = 0.002 * market.spot * vol * math.sqrt(option.expiry)
    up, down = sides("spot", ds)
    values = {
        "price": value,
        "delta": (up - down) / (2 * ds),
        "gamma": (up - 2 * value + down) / ds**2,
        "theta": np.subtract(*sides("days", 1)) * DAYS / (2 * option.expiry),
        "rho": np.subtract(*sides("rate", 1e-5)) / 2e-5,
        "vega": np.subtract(*sides("more_vol", 1e-5)) / 2e-5,
    }
    return values, {"price": 1e-5} if option.exercise == "american" else {}


def price(vol, option, market, spot=0.0, days=0, rate=0.0, more_vol=0.0):
    """The keywords move the inputs."""
    with ql.SavedSettings():
        today = ql.Settings.instance().evaluationDate = TODAY + days
        stretch = option.expiry * 360 / DAYS
        scaled_vol = (vol + more_vol) * math.sqrt(stretch)
        rates, start = _rates(market.rate, rate, today, option.expiry, stretch), market.spot + spot
        if option.average and option.average.geometric:
            start *= _curve_effect(rates, [_date(t, option.expiry) for t in option.average.times])
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(start)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, market.dividend * stretch, COUNT)),
            ql.YieldTermStructureHandle(rates),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), scaled_vol, COUNT)
            ),
        )
        instrument, engine = _instrument(option, process, today)
        instrument.setPricingEngine(engine)
        return instrument.NPV()


def _date(time, expiry):
    return TODAY + round(DAYS * time / expiry)


def _rates(rate, shift, today, expiry, stretch):
    if not isinstance(rate, sv.Curve):
        return ql.FlatForward(today, (rate + shift) * stretch, COUNT)
    values = (np.append(rate.values[0], rate.values) + shift) * stretch
    return ql.ForwardCurve([today, *(_date(t, expiry) for t in rate.times)], list(values), COUNT)


def _curve_effect(rates, dates):
    """Its geometric engine grows the price to every date at the last date's zero rate."""
    times = np.array([rates.timeFromReference(date) for date in dates])
    growth = -np.log([rates.discount(date) for date in dates])
    return math.exp(np.mean(growth - growth[-1] * times / times[-1]))


def _instrument(option, process, today):
    side = ql.Option.Call if option.is_call else ql.Option.Put
    payoff, barrier = ql.PlainVanillaPayoff(side, option.strike), option.barrier
    if option.exercise == "american":
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
        return ql.VanillaOption(payoff, ql.AmericanExercise(today, TODAY + DAYS)), engine
    terms = payoff, ql.EuropeanExercise(TODAY + DAYS)
    if option.average:
        dates = [_date(time, option.expiry) for time in option.average.times]
        if option.average.geometric:
            asian = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, dates, *terms)
            return asian, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(process)
        asian = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, *terms)
        return asian, ql.ChoiAsianEngine(process)
    if not barrier:
        return ql.VanillaOption(*terms), ql.AnalyticEuropeanEngine(process)
    way = "Out" if isinstance(barrier, sv.KnockOut) else "In"
    if barrier.lower and barrier.upper:
        kind = getattr(ql.DoubleBarrier, "Knock" + way)
        double = ql.DoubleBarrierOption(kind, barrier.lower, barrier.upper, 0.0, *terms)
        return double, ql.AnalyticDoubleBarrierEngine(process, 20)
    kind = getattr(ql.Barrier, ("Down" if barrier.lower else "Up") + way)
    single = ql.BarrierOption(kind, barrier.lower or barrier.upper, 0.0, *terms)
    return single, ql.AnalyticBarrierEngine(process)
