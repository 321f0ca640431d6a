"""The binomial paper's filter and parameters, and the distribution that feeds its tree."""

from dataclasses import replace
from functools import cache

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


CLAIMS = [
    Claim(
        where="Figure 4(a)",
        what="The filtered distribution of the vol",
        chapter=10,
        printed=None,
        cause="Our copy has only the caption, and the text gives no value.",
    ),
    Claim(
        where="Section 6",
        what="S&P 500 alpha and nu",
        chapter=10,
        printed=[MODEL.alpha, MODEL.nu],
        compute=lambda: [sp500_fit().model.alpha, sp500_fit().model.nu],
        tolerance=[3.4, 0.026],
        reason="two standard errors of the maximum-likelihood estimates",
        cause="The paper's method is not given. Its alpha is within our error; its nu is a vol "
        "of 35%, where the sample has 21%.",
        digits=2,
        evidence="unknown",
        mended="maximum likelihood, with beta set free from alpha",
    ),
]

ERRATA = [
    Erratum(
        where="Section 6",
        chapter=10,
        printed=r"$\phi(y) = \alpha y$ and $m = .12$",
        right=r"$\psi(y) = \alpha y$ and $\nu = 0.12$: $\phi$ is the kernel, $m$ the step count",
    ),
]
