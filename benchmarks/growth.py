"""Time and peak memory at the usual size and at ten times that, on one thread."""

import tracemalloc
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import svlib as sv
from benchmarks.harness import best_time
from benchmarks.report import duration, print_header, print_row

HESTON, MARKET = sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7), sv.Market(100, 0.02)
LATENT, FRACTIONAL = sv.OUVol(5, -1.6, 1.2), sv.FractionalOUVol(5, -1.6, 1.2, hurst=0.7)
VOLS = sv.VolDistribution(np.random.default_rng(1).lognormal(-1.8, 0.2, 1000))
CLOSES = 100 * np.exp(np.random.default_rng(2).normal(0, 0.012, 50_001).cumsum())


def pricing(model: Any, strikes: int, method: Any = None, **contract: Any) -> Any:
    return sv.price(model, sv.Option(np.linspace(80, 120, strikes), 1, **contract), MARKET, method)


def filtering(model: Any, days: int, particles: int) -> Any:
    return sv.particle_filter(model, CLOSES[: days + 1], particles=particles, seed=1)


# What grows, its usual size, the factors in time and memory that the algorithm needs, the work.
CASES: list[tuple[str, int, str, Callable[[int], Any]]] = [
    ("Monte Carlo paths", 100_000, "10, 1", lambda n: pricing(HESTON, 5, sv.MonteCarlo(n, 50, 1))),
    ("Monte Carlo steps", 50, "10, 1", lambda n: pricing(HESTON, 5, sv.MonteCarlo(50_000, n, 1))),
    ("Filter particles", 1000, "10, 10", lambda n: filtering(LATENT, 1300, n)),
    ("Filter days", 1300, "10, 10", lambda n: filtering(LATENT, n, 1000)),
    ("Long-memory filter particles", 1000, "10, 10", lambda n: filtering(FRACTIONAL, 252, n)),
    ("Long-memory filter days", 252, "100, 10", lambda n: filtering(FRACTIONAL, n, 1000)),
    ("GARCH days", 5000, "10, 10", lambda n: sv.fit_garch(garch_returns()[:n])),
    ("Fourier strikes", 1000, "10, 10", lambda n: pricing(HESTON, n)),
    ("Quadrinomial strikes", 43, "10, 10", lambda n: pricing(VOLS, n, sv.QuadrinomialTree(seed=1))),
    (
        "American ADI strikes",
        20,
        "1, 1",
        lambda n: pricing(HESTON, n, kind="put", exercise="american"),
    ),
    ("fBm steps, 100 paths", 4096, "13, 10", lambda n: sv.fbm(0.7, n, paths=100, seed=1)),
]


@cache
def garch_returns() -> Any:
    return np.resize(sv.log_returns(sv.load_prices("sp500")).to_numpy(), 50_000)


def peak_megabytes(run: Callable[[], Any]) -> float:
    """The most memory held at once in NumPy's and numba's arrays."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    sv.set_threads(1)
    print_header("What grows", "From", "Time", "Factor", "Memory", "Factor", "The algorithm needs")
    for name, size, needed, work in CASES:
        work(size)
        runs = partial(work, size), partial(work, 10 * size)
        (t, t10), (m, m10) = map(best_time, runs), map(peak_megabytes, runs)
        print_row(
            name,
            f"{size:,}",
            duration(t),
            f"{t10 / t:.1f}",
            f"{m:.2g} MB",
            f"{m10 / m:.1f}",
            needed,
        )
    sv.set_threads(None)
