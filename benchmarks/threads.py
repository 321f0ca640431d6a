"""What more threads gain on the work that uses them, and that they change no result."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import svlib as sv
from benchmarks.harness import best_time
from benchmarks.report import duration, print_header, print_row
from svlib._parallel import thread_count
from svlib.replication.long_memory.calibration import published_sweep

CALLS, MARKET = sv.Option(np.linspace(80, 120, 21), 0.5), sv.Market(100, 0.02)


def monte_carlo() -> Any:
    model, method = sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7), sv.MonteCarlo(1_000_000, 50, seed=1)
    return sv.price(model, CALLS, MARKET, method).value


def trees() -> Any:
    model = sv.VolDistribution(np.random.default_rng(1).lognormal(-1.8, 0.2, 1000))
    return sv.price(model, CALLS, MARKET, sv.QuadrinomialTree(100, 10_000, seed=1)).value


def hurst_sweep() -> Any:
    """Each H filters 21 days with 1,000 particles and 600 sub-steps, then builds 1,000 trees."""
    return published_sweep(seed=1).errors


def timed(work: Callable[[], Any], threads: int) -> tuple[Any, float]:
    sv.set_threads(threads)
    start = time.perf_counter()
    result = work()
    first = time.perf_counter() - start
    return result, first if first > 5 else best_time(work, time.perf_counter)


def main() -> None:
    cores = thread_count()
    published_sweep(seed=1, substeps=2, trees=2)  # these three compile the kernels
    monte_carlo()
    trees()
    print_header("Work", "One thread", f"{cores} threads", "Gain", "Identical results")
    for name, work in {
        "Heston Monte Carlo, 1,000,000 paths of 50 steps": monte_carlo,
        "10,000 quadrinomial trees of 100 steps": trees,
        "The long-memory paper's sweep over 46 values of H": hurst_sweep,
    }.items():
        (alone, one), (shared, every) = timed(work, 1), timed(work, cores)
        same = "yes" if np.array_equal(alone, shared) else "NO"
        print_row(name, duration(one), duration(every), f"{one / every:.2f}x", same)
    sv.set_threads(None)
