"""Time and memory of `read_chain` on 100,000 and 1,000,000 quotes. Both should grow tenfold.

Each file is read in a fresh process, so that the peak memory is its own. Needs Linux or macOS.

Usage: python -m benchmarks.readers
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import svlib as sv

SIZES = (100_000, 1_000_000)


def write_chain(path: Path, rows: int) -> None:
    """The bundled chain on successive days, with other prices on each."""
    chain, rng = sv.load_chain(), np.random.default_rng(0)
    for day, start in enumerate(range(0, rows, len(chain))):
        quotes = chain[: rows - start].copy()
        quotes["date"] -= pd.offsets.BDay(day)
        money = ["spot", "bid", "ask"]
        quotes[money] = (quotes[money] * rng.uniform(0.9, 1.1)).round(2)
        quotes.to_csv(path, mode="a", header=day == 0, index=False)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def measure(path: Path) -> tuple[int, float, float]:
    """Rows read, processor seconds, and the rise in peak memory."""
    sv.read_chain(sv.load_chain()[:10])
    before, start = peak_megabytes(), time.process_time()
    rows = len(sv.read_chain(path))
    return rows, time.process_time() - start, peak_megabytes() - before


def main() -> None:
    print("| Rows | File (MB) | Time (s) | Extra memory (MB) |\n|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            path = Path(folder) / f"{size}.csv"
            write_chain(path, size)
            # A spawned process would inherit this one's record of its peak memory.
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
                rows, seconds, memory = pool.submit(measure, path).result()
            print(f"| {rows:,} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {memory:.0f} |")


if __name__ == "__main__":
    main()
