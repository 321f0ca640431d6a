"""The dissertation's Hull-White and Stein-Stein models: 5.2.1, 5.2.2, 7.4.3, HW.m (chapter 06)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import expm

from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.methods.analytic.black import black_scholes
from svlib.methods.analytic.hull_white_series import (
    HullWhiteSeries,
    average_variance_moments,
    correction_weights,
    series_terms,
)
from svlib.methods.monte_carlo.pricer import MonteCarlo
from svlib.models.black_scholes import BlackScholes
from svlib.models.hull_white import HullWhite
from svlib.models.stein_stein import SteinStein
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin.quotes import MARKET, OPTION, PRICES, STRIKES, VOL

XI = 0.002
FIGURE_5_2 = SteinStein(vol0=0.15, kappa=2.0, theta=0.3, xi=0.4)

_NINE = Batch.of(OPTION, MARKET)
_LISTED = Batch.of(Option(STRIKES, np.repeat([0.00822, 0.5836, 1.8493], 3)), MARKET)
# Figure 5.1's volatility and expiry, at strikes deep in, at and far out of the money.
_FIGURE_VOL, _CALLS, _FLAT = 0.15, Option([80, 100, 125], 180 / 365), Market(100)
_SIMULATION = MonteCarlo(paths=20_000, seed=1)


def series_prices(xi: float) -> Floats:
    """The nine options by the series (5.9), evaluated without cancellation."""
    return series_terms(VOL**2, xi, _NINE).sum(axis=0)


def listed_prices(xi: float) -> Floats:
    """What HW.m returns for an `xi` above 0, in double precision.

    For a small `xi` the result turns on the last bit of each exponential. They are taken here as
    1 + expm1, which rounds correctly there, so that every processor gives the same digits.
    """
    k = xi * xi * _LISTED.expiry
    once, thrice = 1 + np.expm1(k), 1 + np.expm1(3 * k)
    second = 2 * (once - k - 1) / k**2 - 1
    third = (thrice - (9 + 18 * k) * once + (8 + 24 * k + 18 * k**2 + 6 * k**3)) / (3 * k**3)
    no_dividend = np.exp(_LISTED.dividend * _LISTED.expiry)
    weights = correction_weights(VOL**2, _LISTED)
    return black_scholes(_LISTED, VOL) + no_dividend * (weights[0] * second + weights[1] * third)


def squared_error(prices: Floats) -> float:
    """The sum of squared differences from the nine market prices."""
    return float(np.sum((prices - PRICES) ** 2))


def best_xi(prices: Callable[[float], Floats], lowest: float) -> float:
    """The best xi from `lowest` to 1, to the three decimals that the dissertation prints."""
    grid = np.arange(round(1000 * lowest), 1001) / 1000
    return float(min(grid, key=lambda xi: squared_error(prices(xi))))


def _reported_pattern(prices: Floats) -> bool:
    """Section 7.4.3: nearer the market at the money when short or long, unmoved in between."""
    plain = black_scholes(_LISTED, VOL)
    gain = np.abs(plain - PRICES) - np.abs(prices - PRICES)
    return bool((gain[[1, 7]] > 0.005).all() and np.abs(prices - plain)[3:6].max() < 0.005)


def _moments_agree() -> bool:
    """The nth moment of the average is n! times a divided difference of exp, read from expm."""
    spread = np.array([0.5, 1.5, 3.0])
    raw = [expm(np.diag([0, 0, k, 3 * k]) + np.eye(4, k=1))[0] * [1, 1, 2, 6] for k in spread]
    _, _, second, third = np.transpose(raw)
    return bool(np.allclose(average_variance_moments(spread), [second - 1, third - 3 * second + 2]))


def _over_black_scholes(xi: float, rho: float = 0.0) -> Floats:
    """The sign of Hull-White less Black-Scholes at the three strikes, or 0 if it is in doubt."""
    quote = price(HullWhite(_FIGURE_VOL**2, xi, rho=rho), _CALLS, _FLAT, _SIMULATION)
    gap = quote.value - price(BlackScholes(_FIGURE_VOL), _CALLS, _FLAT).value
    return np.sign(gap) * (np.abs(gap) > 4 * quote.stderr)


def _series_is_close_when_small() -> bool:
    model, calls = HullWhite(_FIGURE_VOL**2, xi=0.45), Option([90, 100, 110], _CALLS.expiry)
    series, exact = (price(model, calls, _FLAT, how) for how in (HullWhiteSeries(), _SIMULATION))
    return bool(np.abs(series.value / exact.value - 1).max() < 1e-3)


def _smile_of_figure_5_1() -> bool:
    return all((_over_black_scholes(xi) == [1, -1, 1]).all() for xi in (1, 2, 3))


def _correlation_tilts() -> bool:
    signs = [_over_black_scholes(1.0, rho=rho)[[0, 2]] for rho in (0.5, -0.5)]
    return np.array_equal(signs, [[-1, 1], [1, -1]])


def _densities_differ() -> bool:
    vols = np.linspace(0, 0.8, 161)
    folded = FIGURE_5_2.absolute_vol_density(vols, 0.25)
    gap = np.abs(FIGURE_5_2.reflected_vol_density(vols, 0.25) - folded)
    return bool(gap.max() > 0.1 * folded.max())


_claim, _erratum = partial(Claim, chapter=6), partial(Erratum, chapter=6)
_SIGNIFICANT = "each difference exceeds four standard errors"

CLAIMS = [
    _claim(
        where="(5.9)",
        what="Second and third moments of the average variance",
        printed=True,
        compute=_moments_agree,
        reason="to five digits of an independent formula, at three values of xi^2 T",
    ),
    _claim(
        where="Section 5.2.1",
        what="The series is accurate for small xi^2 T",
        printed=True,
        compute=_series_is_close_when_small,
        reason="read as within 0.1% of simulation at xi^2 T = 0.1, near the money",
        cause="Further terms grow without limit.",
        mended="The text says that it converges. We ask only that three terms be accurate",
    ),
    _claim(
        where="Figure 5.1",
        what="Black-Scholes is too high near the money and too low far from it",
        printed=True,
        compute=_smile_of_figure_5_1,
        reason=_SIGNIFICANT,
        mended="Our copy does not give the three values of xi. We use 1, 2 and 3",
    ),
    _claim(
        where="Section 5.2.1",
        what="Positive correlation raises high strikes and lowers low ones; negative reverses it",
        printed=True,
        compute=_correlation_tilts,
        reason=_SIGNIFICANT,
        mended="No parameters are given. We use xi = 1 and rho = -0.5 and 0.5",
    ),
    _claim(
        where="Figure 5.2",
        what="The reflected and absolute Ornstein-Uhlenbeck densities differ markedly",
        printed=True,
        compute=_densities_differ,
        reason="read as by more than a tenth of the peak",
    ),
    _claim(
        where="Section 7.4.3",
        what="Least-squares estimate of xi",
        printed=XI,
        compute=lambda: best_xi(series_prices, lowest=0.0),
        as_printed=lambda: best_xi(listed_prices, lowest=0.001),
        tolerance=0.0005,
        reason="printed to three decimals",
        cause="Rounding error in HW.m moves prices towards the market at 0.002. The search, in "
        "steps of 0.001, is our guess.",
        evidence="inferred",
    ),
    _claim(
        where="Section 7.4.3 and HW.m",
        what="At xi = 0.002, short and long at-the-money prices improve; medium ones do not move",
        printed=True,
        compute=lambda: _reported_pattern(series_terms(VOL**2, XI, _LISTED).sum(axis=0)),
        as_printed=lambda: _reported_pattern(listed_prices(XI)),
        reason="a price counts as moved if it changes by half a cent",
        cause="The same rounding error. Correct prices equal Black-Scholes to the cent.",
        evidence="shown",
    ),
]

ERRATA = [
    _erratum(
        where="HW.m",
        printed=r"Both corrections start with $S\sqrt{T}\,N'(d_1)$",
        right=r"With dividends, $Se^{-qT}\sqrt{T}\,N'(d_1)$",
        effect="The corrections are up to 2.4% too large on the nine options",
    ),
    _erratum(
        where="HW.m",
        printed=r"The third moment as $[e^{3k}-(9+18k)e^k+8+24k+18k^2+6k^3]/(3k^3)$, $k=\xi^2T$",
        right=r"Right, but for small $k$ use its series $\tfrac25k^2+\tfrac{17}{60}k^3+\dots$",
        effect=r"At $\xi=0.002$ a price is wrong by 10.90, and at 0.0021 by millions",
    ),
]
