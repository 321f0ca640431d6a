"""The quadrinomial paper's filter and parameters, and the distributions that feed its tree."""

from functools import cache

import numpy as np
import pandas as pd

from svlib._checks import Floats
from svlib.data.bundled import load_prices
from svlib.estimation.filters.grid_filter import OUVolFit, fit_ou_vol, grid_filter
from svlib.estimation.filters.particle_filter import FilterRun, particle_filter
from svlib.models.latent import OUVol
from svlib.models.static import VolDistribution
from svlib.replication.claims import Claim, Erratum

# The link is illegible in our copy. We read it as e^-|y|, which suits both signs of nu.
SP500_MODEL = OUVol(alpha=50.0, nu=-4.38, beta=1.0, link="exp_abs")
IBM_MODEL = OUVol(alpha=11.85566, nu=0.9345938, beta=4.13415, link="exp_abs")
SP500_DRIFT, IBM_DRIFT = 0.04, 0.04588
DAILY = -np.log(252) / 2  # added to the log of a vol a year, it gives that of a day
_PARTICLES, _SUBSTEPS, _SEED = 1000, 300, 1


def sp500_closes() -> pd.Series:
    """The paper's window: January 1999 to 21 April 2004."""
    return load_prices("sp500")["1999":"2004-04-21"]


def ibm_closes() -> pd.Series:
    """All our IBM closes up to 18 July 2005. The paper does not say where its window starts."""
    return load_prices("ibm")[:"2005-07-18"]


@cache
def sp500_run() -> FilterRun:
    """The published filter on the S&P 500, with the paper's parameters and counts."""
    return _published(SP500_MODEL, sp500_closes(), SP500_DRIFT)


def sp500_distribution() -> VolDistribution:
    """Ten times that run's vols, which is what Figure 3(a) shows. We infer the factor."""
    last = sp500_run().last
    return VolDistribution(10 * last.values, last.weights)


@cache
def ibm_run() -> FilterRun:
    """The same for IBM, over a year: twelve times as long as this factor remembers."""
    return _published(IBM_MODEL, _ibm_year(), IBM_DRIFT)


@cache
def sp500_fit() -> OUVolFit:
    """Maximum likelihood with the link e^y, which equals e^-|y| for any vol below 100%."""
    return fit_ou_vol(sp500_closes(), SP500_DRIFT)


@cache
def ibm_fit() -> OUVolFit:
    """The same for IBM."""
    return fit_ou_vol(ibm_closes(), IBM_DRIFT)


@cache
def sp500_fitted_run() -> FilterRun:
    """The likelihood-weighted filter on the S&P 500, with our parameters."""
    return particle_filter(_rounded(sp500_fit()), sp500_closes(), SP500_DRIFT, _PARTICLES, _SEED)


@cache
def ibm_fitted_run() -> FilterRun:
    """The same for IBM. Its 8% fall on 15 April 2005 needs more particles than the paper's."""
    return particle_filter(_rounded(ibm_fit()), ibm_closes(), IBM_DRIFT, 10 * _PARTICLES, _SEED)


def _ibm_year() -> pd.Series:
    return ibm_closes()["2004-07-18":]


def _rounded(fit: OUVolFit) -> OUVol:
    """An optimiser's last digits differ between processors, and resampling would amplify them."""
    return OUVol(round(fit.model.alpha, 1), round(fit.model.nu, 2), round(fit.model.beta, 2))


def _published(model: OUVol, closes: pd.Series, drift: float) -> FilterRun:
    return particle_filter(
        model, closes, drift, _PARTICLES, _SEED, weights="triangular", substeps=_SUBSTEPS
    )


def _central_range(distribution: VolDistribution) -> Floats:
    order = np.argsort(distribution.values)
    below = np.cumsum(distribution.weights[order])
    return np.interp([0.005, 0.995], below, distribution.values[order])


def _learns(run: FilterRun) -> bool:
    exact = grid_filter(IBM_MODEL, _ibm_year(), IBM_DRIFT).vol
    return bool(np.sqrt(np.mean((run.vol - exact) ** 2)) < np.std(exact) / 2)


def _ignores_drift() -> bool:
    real, neutral = (grid_filter(sp500_fit().model, sp500_closes(), mu).vol for mu in (0.04, 0.01))
    return bool(np.abs(neutral / real - 1).max() < 0.02)


_HALF_THE_GAP = "on the paper's IBM model it must halve a constant's gap from the exact filter"

CLAIMS = [
    Claim(
        where="Figure 3(a)",
        what="Range of the filtered S&P 500 vol (central 99%)",
        chapter=10,
        printed=[0.10, 0.16],
        compute=lambda: _central_range(sp500_run().last),
        tolerance=0.01,
        reason="half the distance between the figure's ticks",
        cause="The stated model gives 1.25%, or 20% a year if that is a daily vol. The axis and"
        " Table 1 both need ten times 1.25%, and we do not know why.",
        digits=2,
        evidence="unknown",
    ),
    Claim(
        where="Section 6",
        what="S&P 500 nu and beta",
        chapter=10,
        printed=[SP500_MODEL.nu, SP500_MODEL.beta],
        compute=lambda: np.round([sp500_fit().model.nu + DAILY, sp500_fit().model.beta], 2),
        tolerance=[0.17, 0.38],
        reason="two standard errors of the maximum-likelihood estimates",
        digits=3,
        mended="nu read as the log of a daily vol; the paper gives no unit",
    ),
    Claim(
        where="Section 6",
        what="S&P 500 alpha",
        chapter=10,
        printed=SP500_MODEL.alpha,
        compute=lambda: sp500_fit().model.alpha,
        tolerance=4.3,
        reason="two standard errors of the maximum-likelihood estimate",
        cause="The paper's method is not given. None of five that we tried gives 50.",
        digits=2,
        evidence="unknown",
    ),
    Claim(
        where="Section 6",
        what="IBM alpha, nu and beta",
        chapter=10,
        printed=[IBM_MODEL.alpha, IBM_MODEL.nu, IBM_MODEL.beta],
        # The link e^-|y| cannot tell nu from -nu, so ours is given the printed sign.
        compute=lambda: [ibm_fit().model.alpha, -ibm_fit().model.nu, ibm_fit().model.beta],
        tolerance=[3.8, 0.29, 0.51],
        reason="two standard errors of the maximum-likelihood estimates",
        cause="Neither the paper's method nor its window of data is given.",
        digits=2,
        evidence="unknown",
    ),
    Claim(
        where="Section 1.2",
        what="The filter is close to the optimal one (1,000 particles)",
        chapter=10,
        printed=True,
        compute=lambda: _learns(ibm_run()),
        reason=_HALF_THE_GAP,
        cause="Its kernel is many daily returns wide. On the paper's IBM model it is about as "
        "far from the exact filter as a constant is.",
        evidence="shown",
    ),
    Claim(
        where="Section 3",
        what="The filter works well with 10 particles and 1,000 steps",
        chapter=10,
        printed=True,
        compute=lambda: _learns(
            particle_filter(
                IBM_MODEL, _ibm_year(), IBM_DRIFT, 10, _SEED, weights="triangular", substeps=1000
            )
        ),
        reason=_HALF_THE_GAP,
        cause="With 10 particles the kernel's half-width is 0.46, and the returns go unheard.",
        evidence="shown",
    ),
    Claim(
        where="Section 1.5",
        what="The filter is robust to the drift",
        chapter=10,
        printed=True,
        compute=_ignores_drift,
        reason="using r for mu moves no day's exact filtered vol by 2% of itself",
        mended="the exact filter and our parameters; the published filter hardly sees the drift "
        "or the returns",
    ),
]

ERRATA = [
    Erratum(
        where="Section 6",
        chapter=10,
        printed=r"$m = -4.38$, and then $m = 300$",
        right=r"The first is $\nu$ and the second is the number of Euler steps, $M$",
    ),
]
