"""The long-memory paper's calibration at full size: 46 values of H, on one thread and on all.

Each value filters 21 days with 1,000 particles and 600 sub-steps, and prices 21 calls on 1,000
trees of 100 steps. Usage: python -m benchmarks.hurst_sweep
"""

import time

import numpy as np

import svlib as sv
from svlib._parallel import thread_count
from svlib.replication.long_memory.calibration import published_sweep


def sweep() -> np.ndarray:
    """Run the sweep, with a progress bar, and return the mean squared error at each H."""
    return np.asarray(published_sweep(seed=1).errors)


def warm_up() -> None:
    """Compile or load every kernel that `sweep` uses."""
    published_sweep(seed=1, substeps=2, trees=2)


def main() -> None:
    warm_up()
    seconds, errors = [], []
    for threads in (1, thread_count()):
        sv.set_threads(threads)
        start = time.perf_counter()
        errors.append(sweep())
        seconds.append(time.perf_counter() - start)
        print(f"{threads} thread(s): {seconds[-1]:.1f} s")
    print(f"speed-up {seconds[0] / seconds[1]:.2f}, identical results: {np.array_equal(*errors)}")


if __name__ == "__main__":
    main()
