"""The contracts and the conditions that the audit draws, each from a seed of its own."""

import math
import zlib
from typing import NamedTuple

import numpy as np

import svlib as sv

SPOT = 100.0
# What a contract adds to a European call or put, in the words of `Batch.features`.
CONTRACTS = [
    (),
    ("american",),
    ("barriers",),
    ("knock_ins",),
    ("american", "barriers"),
    ("averages",),
    ("path_payoffs",),
    ("rate_curves",),
    ("american", "rate_curves"),
    ("barriers", "rate_curves"),
    ("averages", "rate_curves"),
    ("cash_dividends",),
    ("american", "cash_dividends"),
]
# Each range replaces the ordinary one. `level` is the long-run vol over today's, and `gap` is the
# distance to a barrier in standard deviations.
ORDINARY = {
    "vol": (0.15, 0.35),
    "level": (0.8, 1.25),
    "days": (40, 300),
    "rate": (0.0, 0.06),
    "dividend": (0.0, 0.04),
    "gap": (0.6, 2.0),
}
CONDITIONS = {
    "ordinary": {},
    "near a barrier": {"gap": (0.01, 0.15)},
    "near expiry": {"days": (2, 6)},
    "far above the long-run vol": {"vol": (0.4, 0.55), "level": (0.35, 0.5)},
    "low vol and high drift": {"vol": (0.04, 0.08), "rate": (0.07, 0.12), "dividend": (0, 0.01)},
    "negative rates": {"rate": (-0.03, -0.005), "dividend": (-0.02, 0.02)},
    "far below the long-run vol": {"vol": (0.08, 0.12), "level": (2.0, 3.0), "days": (200, 750)},
}


class Case(NamedTuple):
    condition: str
    vol: float
    level: float
    option: sv.Option
    market: sv.Market


def last_price_call(prices, strike):
    return np.maximum(prices[:, -1] - strike, 0.0)


def draw(family, contract, index):
    """Successive indices go through `CONDITIONS`, from a start that differs between cells."""
    cell = zlib.crc32(" ".join((family, *contract)).encode())
    rng = np.random.default_rng([cell, index])
    condition = list(CONDITIONS)[(cell + index) % len(CONDITIONS)]
    x = {name: rng.uniform(*span) for name, span in (ORDINARY | CONDITIONS[condition]).items()}
    vol, rate, dividend = (round(x[name], 3) for name in ("vol", "rate", "dividend"))
    # NGARCH rounds each date to a period, so its quarters of the expiry are whole periods.
    unit = 4 if family == "NGARCH" and {"averages", "cash_dividends"} & set(contract) else 1
    expiry = unit * round(x["days"] / unit) / 252
    deviation = vol * math.sqrt(expiry)
    centre = (rate - dividend) * expiry * rng.integers(2)  # the spot or the forward
    strike = round(SPOT * math.exp(centre + deviation * rng.uniform(-1.3, 1.3)), 2)
    kind, terms, cash = str(rng.choice(["call", "put"])), {}, ()
    if "american" in contract:
        terms["exercise"] = "american"
    if {"barriers", "knock_ins"} & set(contract):
        gaps = rng.permutation([x["gap"], rng.choice([np.inf, np.inf, 1.5])])
        levels = (SPOT * np.exp(deviation * gaps * [-1, 1])).round(3)
        barrier = sv.KnockOut if "barriers" in contract else sv.KnockIn
        terms["barrier"] = barrier(*(level if 0 < level < np.inf else None for level in levels))
    dates = expiry * np.array([0.25, 0.5, 0.75, 1.0])
    if "averages" in contract:
        terms["average"] = sv.Average(dates, geometric=index % 2 == 0)
    if "path_payoffs" in contract:
        kind, terms["payoff"] = "call", sv.PathPayoff(last_price_call, dates)
    if "rate_curves" in contract:
        rate = sv.Curve(dates[[0, 2, 3]], rate + rng.uniform(-0.02, 0.02, 3).round(3))
    if "cash_dividends" in contract:
        cash = [(time, round(10 * deviation, 2)) for time in dates[[0, 2]]]
    option = sv.Option(strike, expiry, kind, **terms)
    market = sv.Market(SPOT, rate, dividend, cash_dividends=cash)
    return Case(condition, vol, round(vol * x["level"], 3), option, market)
