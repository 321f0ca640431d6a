"""Readings of the dissertation's CEV and Heston programs, tried in search of its two estimates.

Each switch is a place where our copy of the text or of a listing can be read in more than one way.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.integrate import simpson

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.methods.analytic.cev import chi_square_arguments, elementary_tail
from svlib.replication.lin.black_scholes import LISTED_PRICES
from svlib.replication.lin.cev import exact_prices
from svlib.replication.lin.heston import PRINTED
from svlib.replication.lin.quotes import MARKET, OPTION, PRICES, SPOT, STRIKES, VOL

_NINE = Batch.of(OPTION, MARKET)
_LISTED_RATE = 0.034


def _tail(z: Floats, degrees: int, centre: Floats, by_matrix: bool) -> Floats:
    """Q(z; degrees, centre). Q3.m divides by `/`, which for two rows is a least-squares fit."""
    tail = elementary_tail(z, degrees, centre)
    if degrees != 3 or not by_matrix:
        return tail
    first = elementary_tail(z, 1, centre)
    return first + np.average(tail - first, weights=centre)


def cev_readings() -> pd.DataFrame:
    """The best theta from 0 to 2: a row for each of 12 programs, a column for each of 4 losses."""
    x, y = chi_square_arguments(_NINE, VOL, 2 / 3)
    middles = {"3 and 1": (3, 1, y), "5 and 3": (5, 3, y), "5 and 3, 2x twice": (5, 3, x)}
    theta, low, rows = np.linspace(0, 2, 4001)[:, None], exact_prices(0), {}
    for name, division, divisor in product(middles, ("./", "/"), (4, 8)):
        upper, lower, centre = middles[name]
        stock, cash = _tail(y, upper, x, division == "/"), _tail(x, lower, centre, division == "/")
        middle = _NINE.discount * (_NINE.forward * stock - STRIKES * (1 - cash))
        bend = (3 * low - 9 * middle + 6 * LISTED_PRICES) / divisor
        gap = np.abs(low + 0.75 * theta * (middle - low) + theta * (theta - 4 / 3) * bend - PRICES)
        losses = gap**2, (gap / PRICES) ** 2, gap, gap / PRICES
        rows[name, division, f"1/{divisor}"] = [theta[e.sum(axis=1).argmin(), 0] for e in losses]
    names = ["squared", "squared relative", "absolute", "absolute relative"]
    return pd.DataFrame(rows, names).T.rename_axis(["degrees", "division", "coefficient"])


def _heston_listing(overwritten: bool, flat_rate: bool, r_in_a: bool, r_in_b: str) -> Floats:
    """Heston.m at the printed estimates. `r_in_b` names the exponentials that have r for t."""
    kappa, theta, xi, rho = PRINTED.kappa, PRINTED.theta, PRINTED.xi, PRINTED.rho
    u, t = np.linspace(1e-7, 100, 65)[:, None], _NINE.expiry
    rate = _LISTED_RATE if flat_rate else _NINE.rate
    drift = rate if flat_rate else rate - _NINE.dividend
    pull = 1e-7 if overwritten else kappa * theta
    in_a, upper, lower = (rate if r else t for r in (r_in_a, r_in_b == "both", r_in_b != "neither"))
    chances = []
    for z in (u - 1j, u):
        beta = kappa - 1j * rho * xi * z
        d = np.sqrt(beta**2 + xi**2 * z * (z + 1j))
        g = (beta + d) / (beta - d)
        a = (beta + d) * t - 2 * np.log((1 - g * np.exp(d * in_a)) / (1 - g))
        b = (beta + d) * (1 - np.exp(d * upper)) / (1 - g * np.exp(d * lower))
        exponent = (pull * a + VOL**2 * b) / xi**2 + 1j * u * (np.log(SPOT / STRIKES) + drift * t)
        chances.append(0.5 + simpson((np.exp(exponent) / (1j * u)).real, x=u[:, 0], axis=0) / np.pi)
    return _NINE.discount * _NINE.forward * chances[0] - np.exp(-rate * t) * STRIKES * chances[1]


def heston_readings() -> pd.Series:
    """The squared error of the printed estimates under each of 24 readings of Heston.m."""
    switches = [(False, True)] * 3 + [("neither", "denominator", "both")]
    names = ["a overwritten", "one rate, no dividend", "r for t in A", "r for t in B"]
    index = pd.MultiIndex.from_product(switches, names=names)
    return pd.Series([np.sum((_heston_listing(*each) - PRICES) ** 2) for each in index], index)
