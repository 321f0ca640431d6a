"""The long-memory paper's Figure 3: filtered volatility of IBM at several H (chapter 13).

The paper gives no parameters for it. We take alpha and beta from its simulated example, and start
from the month's historical volatility.
"""

from dataclasses import replace

import numpy as np

import svlib as sv
from svlib.replication.claims import Claim
from svlib.replication.long_memory.simulated import MODEL

HURSTS = (0.5, 0.65, 0.8, 0.95)


def ibm_distribution(hurst: float, particles: int) -> sv.VolDistribution:
    """The published filter's volatility on 24 August 2009, from the closes since 22 July."""
    closes = sv.load_prices("ibm").loc["2009-07-22":"2009-08-24"]
    model = replace(MODEL, hurst=hurst, y0=sv.historical_vol(sv.log_returns(closes)).vol)
    return sv.particle_filter(model, closes, 0.0, particles, seed=0, weights="exponential").last


def _spreads(particles: int) -> np.ndarray:
    clouds = [ibm_distribution(hurst, particles) for hurst in HURSTS]
    return np.array([np.sqrt(cloud.rms**2 - cloud.mean**2) for cloud in clouds])


_BORROWED = "alpha and beta from the simulated example; the paper gives none for IBM"

CLAIMS = [
    Claim(
        where="Figure 3",
        what="With 50 particles, the higher H the narrower the histogram",
        chapter=13,
        printed=True,
        compute=lambda: bool((np.diff(_spreads(50)) < 0).all()),
        reason="the standard deviation falls at each of H = 0.65, 0.8 and 0.95",
        mended=_BORROWED,
    ),
    Claim(
        where="Section 4.1.1",
        what="With 1,000 particles the spread is roughly the same at every H",
        chapter=13,
        printed=True,
        compute=lambda: bool(np.ptp(np.log(_spreads(1000))) < np.log(2)),
        reason="we allow a factor of two",
        cause="A day's shock is beta dt^H, whatever beta and the number of particles: 12 times "
        "smaller at H = 0.95 than at 0.5",
        evidence="shown",
        mended=_BORROWED,
    ),
]
