"""The dissertation's CEV model: sections 4.5, 6.2.3 and 7.4.2, f.m and CEV.m (chapter 05).

Its elasticity coefficient theta is twice the book's gamma.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from svlib._checks import Floats
from svlib.contracts import Batch, Option
from svlib.methods.analytic.cev import (
    SchroderInterpolation,
    chi_square_arguments,
    elementary_price,
    elementary_tail,
)
from svlib.methods.base import Method
from svlib.models.cev import CEV
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin.black_scholes import LISTED_PRICES
from svlib.replication.lin.quotes import MARKET, OPTION, PRICES, SPOT, STRIKES, VOL

THETA = 1.729

# As listed in f.m: the rounded maturities, and the prices at theta = 0.
_LISTED_OPTION = Option(STRIKES, np.repeat([0.00822, 0.5836, 1.8493], 3))
_F0 = np.array([86.9241, 4.9501, 0.0002, 167.0460, 82.8748, 6.3574, 267.3965, 139.3724, 14.4004])


def exact_prices(theta: float, option: Option = OPTION, method: Method | None = None) -> Floats:
    """The nine options' prices, with the historical volatility at the spot."""
    return price(CEV(VOL, theta / 2, SPOT), option, MARKET, method).value


def listed_prices(theta: float, *, degrees_slip: bool = True, quarter_slip: bool = True) -> Floats:
    """What f.m returns. Each of its two slips can be put right by itself."""
    batch = Batch.of(_LISTED_OPTION, MARKET)
    middle = elementary_price(batch, VOL, 3)
    if degrees_slip:
        x, y = chi_square_arguments(batch, VOL, 2 / 3)
        stock, cash = elementary_tail(y, 3, x), 1 - elementary_tail(x, 1, y)
        middle = batch.discount * (batch.forward * stock - batch.strike * cash)
    bend = (3 * _F0 - 9 * middle + 6 * LISTED_PRICES) / (4 if quarter_slip else 8)
    return _F0 + 0.75 * theta * (middle - _F0) + theta * (theta - 4 / 3) * bend


def best_theta(prices: Callable[[float], Floats], lowest: float = 0.0) -> float:
    """The theta from `lowest` to 2 with the least squared error. There may be two local minima."""

    def error(theta: float) -> float:
        return float(np.sum((prices(theta) - PRICES) ** 2))

    grid = np.linspace(lowest, 2, 41)
    i = int(np.argmin([error(theta) for theta in grid]))
    around = grid[max(i - 1, 0)], grid[min(i + 1, grid.size - 1)]
    return float(min(grid[i], minimize_scalar(error, bounds=around).x, key=error))


def _absolute_formula_agrees() -> bool:
    batch = Batch.of(OPTION, MARKET)
    stock, cash = batch.discount * batch.forward, batch.discount * batch.strike
    variance = ((stock / SPOT) ** 2 - batch.discount**2) / (2 * (batch.rate - batch.dividend))
    v = np.sqrt(variance) * VOL * SPOT
    y1, y2 = (stock - cash) / v, -(stock + cash) / v
    densities = norm.pdf(y1) - norm.pdf(y2)
    calls = (stock - cash) * norm.cdf(y1) + (stock + cash) * norm.cdf(y2) + v * densities
    return bool(np.allclose(calls, exact_prices(0), rtol=0, atol=1e-8))


def _interpolation_is_close() -> bool:
    thetas, parabola = (0.3, 0.7, 1.0, THETA, 2.0), SchroderInterpolation()
    gaps = [exact_prices(theta, method=parabola) - exact_prices(theta) for theta in thetas]
    return bool(np.abs(gaps).max() < 0.05)


def _within_five_percent(prices: Floats) -> bool:
    return bool((np.abs(prices / PRICES - 1)[[0, 1, 3, 4]] <= 0.05).all())


def _vol_exponent() -> float:
    return float(np.log2(CEV(VOL, THETA / 2, SPOT).local_vol(2 * SPOT) / VOL))


_claim, _erratum = partial(Claim, chapter=5), partial(Erratum, chapter=5)

CLAIMS = [
    _claim(
        where="Figure 4.3",
        what="Sample paths at theta = 0, 1 and 2",
        printed=None,
        cause="The random draws are not given. We redraw it from its caption.",
    ),
    _claim(
        where="Section 4.5.3",
        what="The chi-square formula at theta = 0 is the absolute formula (4.11)",
        printed=True,
        compute=_absolute_formula_agrees,
        reason="An identity, checked to 1e-8 on the nine options.",
        mended="The two slips in our copy of (4.11)",
    ),
    _claim(
        where="f.m",
        what="The nine prices at theta = 0",
        printed=_F0,
        compute=lambda: exact_prices(0, _LISTED_OPTION),
        tolerance=5e-5,
        reason="Printed to four decimals, from the listed maturities.",
        digits=6,
    ),
    _claim(
        where="Section 6.2.3",
        what="The interpolation (6.3) gives the price for any theta from 0 to 2",
        printed=True,
        compute=_interpolation_is_close,
        reason="Read as within 0.05 on the nine options, at five values of theta.",
        mended="1/8 for the printed 1/4",
    ),
    _claim(
        where="Section 7.4.2",
        what="Least-squares theta between 0 and 2",
        printed=THETA,
        compute=lambda: best_theta(exact_prices),
        as_printed=lambda: best_theta(listed_prices),
        tolerance=5e-4,
        reason="Printed to three decimals.",
        cause="The correct error falls all the way to theta = 0. The listed code, with its two "
        "slips, gives 1.715. None of 48 readings gives 1.729.",
        evidence="unknown",
    ),
    _claim(
        where="Section 7.4.2",
        what="Exponent of S in the diffusion at theta = 1.729",
        printed=0.576,
        compute=lambda: 1 + _vol_exponent(),
        tolerance=5e-4,
        reason="Printed to three decimals.",
        cause="The exponent is theta / 2. The printed number equals theta / 3.",
        evidence="inferred",
    ),
    _claim(
        where="Section 7.4.2",
        what="Exponent of S in the volatility at theta = 1.729",
        printed=-0.1355,
        compute=_vol_exponent,
        tolerance=5e-5,
        reason="Printed to four decimals.",
    ),
    _claim(
        where="Section 7.4.2",
        what="Errors within 5% in and near the money, at short and medium maturities",
        printed=True,
        compute=lambda: _within_five_percent(exact_prices(THETA)),
        as_printed=lambda: _within_five_percent(listed_prices(THETA)),
        reason="A statement, checked on the four such options that Table 6.2 prints.",
        cause="Three of the four such options that are printed miss by more, or two with the "
        "listed code.",
        evidence="unknown",
    ),
]

ERRATA = [
    _erratum(
        where="(4.11)",
        printed=r"$v$ without $\delta$, and $N'(y_1)+N'(y_2)$",
        right=r"$v$ times $\delta$, and $N'(y_1)-N'(y_2)$",
        effect="None on the results: the prices listed in f.m are right.",
    ),
    _erratum(
        where="(4.14)",
        printed=r"In $Q(z;3,\kappa)$ the two densities are added",
        right="The second is subtracted",
        effect="None on the results: Q3.m subtracts it.",
    ),
    _erratum(
        where="(6.3) and f.m",
        printed=r"$\tfrac14\theta(\theta-\tfrac43)$",
        right=r"$\tfrac18\theta(\theta-\tfrac43)$",
        effect=r"The parabola misses the Black-Scholes price at $\theta=2$.",
    ),
    _erratum(
        where="Section 6.2.3",
        printed="$Q[2x;3,2x]$",
        right="$Q[2x;3,2y]$",
    ),
    _erratum(
        where="CEV.m",
        printed=r"3 and 1 degrees of freedom at $\theta=4/3$",
        right="5 and 3, as the text says",
        effect=r"Wrong middle prices. With the slip in f.m, they put the fitted $\theta$ near 1.7.",
    ),
    _erratum(
        where="Section 7.4.2",
        printed=r"$\delta S^{0.576}\,dW$",
        right=r"$\delta S^{0.8645}\,dW$",
    ),
]
