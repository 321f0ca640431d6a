"""Processor time and peak memory at the usual size and at ten times that, on one thread."""

import tracemalloc
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import svlib as sv
from benchmarks.harness import best_time
from benchmarks.report import duration, print_header, print_row

HESTON, MARKET = sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7), sv.Market(100, 0.02)
LATENT, FRACTIONAL = sv.OUVol(5, -1.6, 1.2), sv.FractionalOUVol(5, -1.6, 1.2, hurst=0.7)
VOLS = sv.VolDistribution(np.random.default_rng(1).lognormal(-1.8, 0.2, 1000))
CLOSES = 100 * np.exp(np.random.default_rng(2).normal(0, 0.012, 50_001).cumsum())
FLAT, LEVERAGED = sv.BlackScholes(0.2), sv.OUVol(5, -1.6, 1.2, rho=-0.7)
ROUGH_HESTON = sv.RoughHeston(0.04, 0.3, 0.04, 0.4, -0.7, 0.1)
ROUGH_BERGOMI = sv.RoughBergomi(0.1, 1.9, -0.9, 0.04)


def pricing(model: Any, strikes: int, method: Any = None, **contract: Any) -> Any:
    return sv.price(model, sv.Option(np.linspace(80, 120, strikes), 1, **contract), MARKET, method)


def filtering(model: Any, days: int, particles: int) -> Any:
    return sv.particle_filter(model, CLOSES[: days + 1], particles=particles, seed=1)


def american(model: Any, strikes: int, method: Any = None) -> Any:
    return pricing(model, strikes, method, kind="put", exercise="american")


def own_boundaries(options: int) -> Any:
    """Each put has its own vol, so that no two share an exercise boundary."""
    return american(sv.BlackScholes(np.linspace(0.15, 0.6, options)), options)


def knock_out(steps: int) -> Any:
    return pricing(HESTON, 5, sv.MonteCarlo(10_000, steps, 1), barrier=sv.KnockOut(lower=75))


def regression(paths: int) -> Any:
    return american(HESTON, 1, sv.LongstaffSchwartz(paths, 16, seed=1, training_paths=paths))


@cache
def chain_quotes(per_expiry: int) -> Any:
    return sv.smile_quotes(sv.load_chain()).select(per_expiry=per_expiry)


@cache
def history(dates: int) -> tuple[Any, Any]:
    """Real closes, and on each of the last dates a small chain at a vol of 20%."""
    closes, chains = sv.load_prices("sp500")[:"2018"], []
    for date, spot in closes[-dates:].items():
        levels = [[30, 90, 365], ["call", "put"], spot * np.linspace(0.9, 1.1, 7)]
        days, kind, strike = (a.ravel() for a in np.meshgrid(*levels))
        mid = sv.price(FLAT, sv.Option(strike, days / 365, kind), sv.Market(spot)).value
        contracts = {"expiry": date + pd.to_timedelta(days, "D"), "kind": kind, "strike": strike}
        prices = {"spot": spot, "bid": 0.9999 * mid, "ask": 1.0001 * mid}
        chains.append(pd.DataFrame({"date": date, **contracts, **prices}))
    return closes, pd.concat(chains, ignore_index=True)


def backtesting(dates: int) -> Any:
    return sv.backtest(*history(dates), sv.contestants("constant", "GARCH"))


@cache
def heston_paths(paths: int) -> Any:
    return sv.simulate(HESTON, MARKET, 0.25, paths=paths, seed=1)


def hedging(paths: int) -> Any:
    world = heston_paths(paths)
    return sv.hedge(HESTON, sv.Option(100, 0.25), world, vol=world.vol, rate=MARKET.rate)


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
    ("American ADI strikes", 20, "1, 1", lambda n: american(HESTON, n)),
    ("fBm steps, 100 paths", 4096, "13, 10", lambda n: sv.fbm(0.7, n, paths=100, seed=1)),
    ("ExerciseBoundary options", 200, "10, 10", own_boundaries),
    ("CrankNicolson strikes", 20, "10, 10", lambda n: american(FLAT, n, sv.CrankNicolson())),
    ("TwoFactorTree strikes", 20, "1, 1", lambda n: american(LEVERAGED, n)),
    ("TwoFactorTree steps", 50, "100, 10", lambda n: american(LEVERAGED, 1, sv.TwoFactorTree(n))),
    ("Rough Heston strikes", 1000, "10, 10", lambda n: pricing(ROUGH_HESTON, n)),
    (
        "Rough Bergomi paths",
        10_000,
        "10, 1",
        lambda n: pricing(ROUGH_BERGOMI, 5, sv.MonteCarlo(n, 64, 1)),
    ),
    ("Barrier Monte Carlo steps", 50, "10, 10", knock_out),
    ("LongstaffSchwartz paths", 10_000, "10, 10", regression),
    (
        "Spline surface, quotes an expiry",
        20,
        "10, 10",
        lambda n: sv.fit_surface(chain_quotes(n), smile="spline"),
    ),
    ("Backtest dates", 5, "10, 10", backtesting),
    ("Hedge paths", 1000, "10, 10", hedging),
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
