"""Run the benchmarks, and print their results as Markdown tables.

Usage: python -m benchmarks [PART ...]   (default: every part)
"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version

PARTS = ("peers", "threads", "startup", "growth", "readers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    # Threads are then svlib's alone, so that "one thread" means one for every side.
    for library in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["SVLIB_PROGRESS"] = "0"
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(versions)
    for part in parts:
        print(f"\n## {part.capitalize()}\n", flush=True)
        import_module(f"benchmarks.{part}").main()


if __name__ == "__main__":
    main()
