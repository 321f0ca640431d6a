"""The binomial paper's filter and parameters, and the distribution that feeds its tree."""

from dataclasses import replace
from functools import cache

import numpy as np

from svlib.estimation.filters.grid_filter import OUVolFit, fit_ou_vol
from svlib.estimation.filters.particle_filter import FilterRun, particle_filter
from svlib.models.latent import OUVol
from svlib.replication.claims import Claim, Erratum
from svlib.replication.quadrinomial.filtering import sp500_closes

# The paper's psi is alpha y, so beta equals alpha.
MODEL = OUVol(alpha=0.1, nu=0.12, beta=0.1, link="sqrt", psi="linear")
DRIFT = 0.05
_PARTICLES, _SEED = 1000, 1


@cache
def sp500_run() -> FilterRun:
    """The published filter with the stated parameters.

    The paper gives no counts, so we take the other paper's 1,000 particles and Remark 3.1's
    cube root of that, 10, for the Euler steps.
    """
    return _published(MODEL)


@cache
def sp500_rescaled_run() -> FilterRun:
    """The same with 0.12 read as a volatility, so that nu is its square."""
    return _published(replace(MODEL, nu=MODEL.nu**2))


@cache
def sp500_fit() -> OUVolFit:
    """Maximum likelihood with the paper's link and psi, and beta set free from alpha."""
    return fit_ou_vol(sp500_closes(), DRIFT, start=replace(MODEL, alpha=3.0, nu=0.04, beta=1.5))


def _published(model: OUVol) -> FilterRun:
    return particle_filter(model, sp500_closes(), DRIFT, _PARTICLES, _SEED, weights="triangular")


def _covers_the_window() -> bool:
    dates = sp500_closes().index
    ends = [f"{date:%Y-%m-%d}" for date in dates[[0, -1]]]
    longest_gap = np.diff(dates).max() / np.timedelta64(1, "D")
    return ends == ["1999-01-04", "2004-04-21"] and bool(longest_gap <= 7)


CLAIMS = [
    Claim(
        where="Figure 3",
        what="Daily S&P 500 closes, January 1999 to 21 April 2004",
        chapter=10,
        printed=True,
        compute=_covers_the_window,
        reason="our copy has only the caption, so we check that our data covers its window",
    ),
    Claim(
        where="Figure 4(a)",
        what="Mean filtered vol, against the paper's median implied vol",
        chapter=10,
        printed=0.12,
        compute=lambda: sp500_run().last.mean,
        tolerance=0.02,
        reason="our copy has only the caption; the paper's implied vols lie within 0.02 of this",
        cause="Y is a variance, so the stated level of 0.12 is a vol of 35%.",
        digits=2,
    ),
    Claim(
        where="Section 6",
        what="S&P 500 alpha and nu",
        chapter=10,
        printed=[MODEL.alpha, MODEL.nu],
        compute=lambda: [sp500_fit().model.alpha, sp500_fit().model.nu],
        tolerance=[3.4, 0.026],
        reason="two standard errors of the maximum-likelihood estimates",
        cause="The paper's method is not given. Its nu looks like a vol used as a variance.",
        digits=2,
    ),
]

ERRATA = [
    Erratum(
        where="(8)",
        chapter=10,
        printed=r"Euler steps of length $1/m$",
        right=r"Steps of length $\Delta t/m$, where $\Delta t$ is the time between closes",
        effect="With parameters a year, each day would count as a year",
    ),
    Erratum(
        where="(8)",
        chapter=10,
        printed=r"The filter's drift is the interest rate $r$",
        right=r"Past prices have the real-world drift $\mu$, as in the quadrinomial paper",
        effect="Negligible on daily data",
    ),
    Erratum(
        where="Section 6",
        chapter=10,
        printed=r"$\phi(y) = \alpha y$ and $m = .12$",
        right=r"$\psi(y) = \alpha y$ and $\nu = 0.12$: $\phi$ is the kernel, $m$ the step count",
    ),
]
