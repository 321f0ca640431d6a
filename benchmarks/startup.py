"""Time to a first result in a new process, with compiled kernels cached (warm) and not (cold)."""

import os
import subprocess
import sys
import tempfile
import time

import nbformat

from benchmarks.report import duration, print_header, print_row
from svlib._resources import bundled

FIRST_PRICE = """
import svlib as sv
sv.price(sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7), sv.Option(100, 1), sv.Market(100, 0.02))
"""


def seconds(program: str, cache: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLBACKEND": "agg"}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", program], env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - start


def cold_and_warm(program: str, repeats: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(program, cache), min(seconds(program, cache) for _ in range(repeats))


def main() -> None:
    print_header("Work", "Cold", "Warm")
    print_row(
        "`import svlib` and a first Heston price", *map(duration, cold_and_warm(FIRST_PRICE, 3))
    )
    first_cells = {}
    for path in sorted(bundled("notebooks").glob("*.ipynb")):
        cells = nbformat.read(path, as_version=4).cells
        first = next(cell.source for cell in cells if cell.cell_type == "code")
        first_cells[path.name[:2]] = cold_and_warm(first, 1)
    slowest = max(first_cells, key=first_cells.__getitem__)
    print_row(f"The slowest first cell (chapter {slowest})", *map(duration, first_cells[slowest]))
