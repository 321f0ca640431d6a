"""The slips in our copy of the long-memory paper (chapters 13 and 14)."""

import math
from dataclasses import dataclass

from svlib._checks import Floats
from svlib.contracts import Market
from svlib.methods.trees.quadrinomial import QuadrinomialTree
from svlib.models.static import VolDistribution
from svlib.replication.claims import Erratum


@dataclass(frozen=True)
class TreeAsPrinted(QuadrinomialTree):
    """The quadrinomial tree with the signs of q in equation (7) as printed."""

    def rule(self) -> Floats:
        rule = super().rule()
        rule[1] *= [1, -1, 1]
        return rule


def share_of_forward(
    tree: QuadrinomialTree, vols: VolDistribution, expiry: float, market: Market
) -> float:
    """The first tree's mean price at expiry over the forward, which should be 1."""
    lattice = tree.lattice(vols, expiry, market)
    forward = market.spot * math.exp((market.rate - market.dividend) * expiry)
    return float(lattice.masses()[-1] @ lattice.prices[-1] / forward)


ERRATA = [
    Erratum(
        where="(1)", chapter=13, printed=r"$dS_t=\mu S_t+\dots$", right=r"$dS_t=\mu S_t\,dt+\dots$"
    ),
    Erratum(
        where="(2), (4)",
        chapter=13,
        printed=r"The drift $+\alpha Y$ with $\alpha>0$; $Y$ is called stationary and self-similar",
        right=r"The drift $\alpha(\nu-Y)$ has a stationary solution, which is not self-similar",
        effect="The simulated volatility drifts away instead of reverting",
    ),
    Erratum(
        where="Section 3.1",
        chapter=13,
        printed=r"The Euler step adds $\beta\,(B^H(s_0)-B^H(s_0))$",
        right=r"$\beta\,(B^H(s_{k+1})-B^H(s_k))$",
    ),
    Erratum(
        where="Section 3.2, step 2", chapter=13, printed=r"$r-\sigma^2/s$", right=r"$r-\sigma^2/2$"
    ),
    Erratum(
        where="(7)",
        chapter=13,
        printed=r"$p_2=\frac12(1-q+q^2)-3p$ and $p_4=\frac12(1+q+q^2)-p$",
        right=r"$p_2=\frac12(1+q+q^2)-3p$ and $p_4=\frac12(1-q+q^2)-p$",
        effect="The tree loses much of the forward; Table 1 was not computed with it",
    ),
    Erratum(
        where="Section 4.1",
        chapter=13,
        printed=r"$\mathrm{Cov}(X_{t+1}^2,X_t^2)\approx t^{2H-2}$",
        right=r"The power is of the lag: $\mathrm{Cov}(X_{t+n}^2,X_t^2)\propto n^{2H-2}$",
    ),
    Erratum(
        where="Section 5",
        chapter=14,
        printed="The second study begins on Friday 9 September 2008",
        right="That was a Tuesday; the same section also gives 12 September",
    ),
]
