"""The dissertation's Heston model: section 5.2.3, the risk premium and Heston.m (chapter 07)."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy.integrate import simpson

from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.estimation.calibration.calibrate import calibrate
from svlib.methods.fourier.inversion import Fourier
from svlib.models.black_scholes import BlackScholes
from svlib.models.heston import Heston
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin.quotes import MARKET, OPTION, PRICES, VOL

PRINTED = Heston(v0=VOL**2, kappa=0.719, theta=0.0164, xi=0.0183, rho=-1.0)

_REAL_THETA = 0.038
_NINE = Batch.of(OPTION, MARKET)
_DEEP_OUT, _AT, _DEEP_IN = 85, 100, 115  # spots, for a strike of 100


@cache
def refit() -> Heston:
    """The least-squares fit to the nine options, with v0 fixed as the dissertation fixes it."""
    return calibrate(PRINTED, PRICES, OPTION, MARKET, fixed=("v0",)).model


def printed_characteristic_function(model: Heston, u: Any, expiry: Any) -> Any:
    """(5.16) for ln(S / F), with exp(+d T) and the principal logarithm."""
    beta = model.kappa - 1j * model.rho * model.xi * u
    d = np.sqrt(beta**2 + model.xi**2 * u * (u + 1j))
    g, growth = (beta + d) / (beta - d), np.exp(d * expiry)
    a = (beta + d) * expiry - 2 * np.log((1 - g * growth) / (1 - g))
    b = (beta + d) * (1 - growth) / (1 - g * growth)
    return np.exp((model.kappa * model.theta * a + model.v0 * b) / model.xi**2)


def listed_prices(model: Heston, intervals: int = 64, cutoff: float = 100.0) -> Floats:
    """The nine options by (5.14) to (5.17) and Simpson's rule, by default on Heston.m's grid.

    The listing's slips in passing parameters are put right, and so is its missing dividend.
    """
    u = np.linspace(1e-7, cutoff, intervals + 1)[:, None]
    wave = (_NINE.forward / _NINE.strike) ** (1j * u) / (1j * u)
    phi = [printed_characteristic_function(model, z, _NINE.expiry) for z in (u - 1j, u)]
    p1, p2 = 0.5 + simpson((wave * phi).real, x=u[:, 0], axis=1) / np.pi
    return _NINE.discount * (_NINE.forward * p1 - _NINE.strike * p2)


def figure_model(xi: float, rho: float) -> Heston:
    """The model of Figures 5.3 and 5.4. Their captions give no v0, so it starts at theta."""
    return Heston(0.01, 2.0, 0.01, xi, rho)


def over_black_scholes(xi: float, rho: float, spots: Any) -> Floats:
    """What Figures 5.3 and 5.4 plot: Heston's call less Black-Scholes's at a vol of 10%."""
    task = Option(100, 0.5), Market(spots)
    return price(figure_model(xi, rho), *task).value - price(BlackScholes(0.1), *task).value


def _skewness_and_kurtosis(xi: float, rho: float) -> tuple[float, float]:
    x = np.linspace(-1, 1, 401)
    weights = Fourier().density(figure_model(xi, rho), np.exp(x), 0.5, Market(1)) * np.exp(x)
    centred = x - np.average(x, weights=weights)
    second, third, fourth = (np.average(centred**n, weights=weights) for n in (2, 3, 4))
    return third / second**1.5, fourth / second**2


def _correlation_moves_the_wings() -> bool:
    gaps = [over_black_scholes(0.1, rho, [_DEEP_OUT, _DEEP_IN]) for rho in (-0.5, 0.5)]
    return np.array_equal(np.sign(gaps), [[-1, 1], [1, -1]])


def _xi_fattens_both_tails() -> bool:
    low, high = (over_black_scholes(xi, 0, [_DEEP_OUT, _AT, _DEEP_IN]) for xi in (0.1, 0.2))
    return np.array_equal(np.sign([low, high - low]), [[1, -1, 1]] * 2)


def _formula_is_right(model: Heston) -> bool:
    exact = price(model, OPTION, MARKET).value
    return bool(np.abs(listed_prices(model, 2000, 400.0) - exact).max() < 0.005)


_claim, _erratum = partial(Claim, chapter=7), partial(Erratum, chapter=7)
_STATEMENT = "A statement holds or fails."

CLAIMS = [
    _claim(
        where="(5.14) to (5.17)",
        what="The formula gives the nine prices at the printed estimates",
        printed=True,
        compute=lambda: _formula_is_right(PRINTED),
        reason="To half a cent, on a fine grid.",
        mended="The section has no dividends, so we put them in",
    ),
    _claim(
        where="Section 5.2.3",
        what="The skewness has the sign of rho, and the kurtosis rises with xi",
        printed=(True, True),
        compute=lambda: (
            _skewness_and_kurtosis(0.1, -0.5)[0] < 0 < _skewness_and_kurtosis(0.1, 0.5)[0],
            _skewness_and_kurtosis(0.2, 0)[1] > _skewness_and_kurtosis(0.1, 0)[1] > 3,
        ),
        reason=_STATEMENT,
        mended="No parameters are given. We use those of Figures 5.3 and 5.4",
    ),
    _claim(
        where="Figure 5.3",
        what="Negative rho raises deep-in calls and lowers deep-out ones; positive reverses it",
        printed=True,
        compute=_correlation_moves_the_wings,
        reason=_STATEMENT,
        mended="The caption gives neither v0 nor rho. We use 0.01, and -0.5 and 0.5",
    ),
    _claim(
        where="Section 5.2.3",
        what="Nearer the money, negative rho raises calls that are out of it",
        printed=True,
        cause="The picture and its v0 and rho are missing. With ours, those calls fall.",
    ),
    _claim(
        where="Figure 5.4",
        what="A larger xi raises both wings and lowers prices near the money",
        printed=True,
        compute=_xi_fattens_both_tails,
        reason=_STATEMENT,
        mended="The caption gives neither v0 nor xi. We use 0.01, and 0.1 and 0.2",
    ),
    _claim(
        where="Section 7.4.4",
        what="Real-world kappa, from (5.18) with a long-run variance of 0.038",
        printed=0.3103,
        compute=lambda: PRINTED.real_world(PRINTED.variance_premium(_REAL_THETA)).kappa,
        tolerance=5e-5,
        reason="Printed to four decimals.",
    ),
    _claim(
        where="Section 7.4.4",
        what="Volatility risk premium lambda",
        printed=0.4807,
        compute=lambda: PRINTED.variance_premium(_REAL_THETA),
        tolerance=5e-5,
        reason="Printed to four decimals.",
        cause="0.719 less 0.3103 is 0.4087: two digits have changed places.",
        evidence="inferred",
    ),
]

ERRATA = [
    _erratum(
        where="A1.m, A2.m",
        printed="The principal logarithm in Heston's own form, with $e^{dT}$",
        right="A continuous logarithm, or the form with $e^{-dT}$",
        effect="None at the printed estimates; errors of nearly 100 points at ours. The trap was "
        "little known in 2002",
    ),
    _erratum(
        where="Section 7.4.4",
        printed=r"$\lambda=0.4807$, from equation (6.3)",
        right=r"$\lambda=0.4087$, from equation (5.18)",
        effect="None on any price",
    ),
    _erratum(
        where="Heston.m",
        printed="`theta` and `zeta` are both `x(2)`",
        right="Four separate parameters",
        effect="Their printed estimates differ, so this listing cannot have produced them",
    ),
    _erratum(
        where="Heston.m",
        printed=r"The global `a`, which is $\kappa\theta$, is reused as the integral's lower limit",
        right="Two variables",
        effect=r"$\kappa\theta$ becomes $10^{-7}$, so the variance reverts to nothing",
    ),
    _erratum(
        where="Heston.m, A1.m, A2.m",
        printed="The drift has no dividend, and the rate is 0.034 at every maturity",
        right="The drift is $r-q$, with Table 6.3's rates",
        effect="At the printed parameters, errors of up to 3.7 points",
    ),
    _erratum(
        where="Heston.m",
        printed="The integral stops at 100",
        right=r"The cut-off must grow as $1/\sqrt{vT}$",
        effect="The three-day call at 1270 comes out at -0.71",
    ),
    _erratum(
        where="A1.m to B2.m",
        printed="Our copy reads `exp(d1.*r)` and `exp(d2.*r)`",
        right="`t` for `r`",
        effect="Probably the scan's slip",
    ),
]
