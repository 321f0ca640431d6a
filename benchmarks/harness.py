"""What a row of the speed table is, and how one side of it is timed.

A module under ``rows/`` defines ``ROW``. It imports svlib and the peer inside its two functions,
because a peer that needs an older NumPy runs in an environment without svlib.

Usage: python -m benchmarks.harness ROW ours|theirs   (prints one line of JSON)
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

_LEAST_REPEATS, _LEAST_SECONDS = 5, 1.0
# On one thread, processor time has less noise from other programs. Windows counts it too coarsely.
ONE_THREAD_CLOCK = time.perf_counter if sys.platform == "win32" else time.process_time


@dataclass(frozen=True)
class Trial:
    """`run` is timed, through the public interface. `error` scores its result, untimed."""

    run: Callable[[], Any]
    error: Callable[[Any], float]


@dataclass(frozen=True, kw_only=True)
class Row:
    """A piece of work, done by svlib and by a peer.

    Attributes
    ----------
    floor, aim
        Ratios of the peer's time to ours, or our own seconds if `in_seconds`.
    accuracy, error_is
        The error that we must stay under for the ratio to count, and what that error measures.
    ours, theirs
        Build the inputs and the reference, untimed, and return the `Trial`.
    old_numpy
        Whether the peer runs in the environment with numpy<2.
    equal_error
        Whether errors are standard errors, so that times are scaled to equal error.
    kernel_check
        Whether the row checks one kernel like for like, and so is not the gain that a user gets.
    """

    work: str
    peer: str
    floor: float
    aim: float
    accuracy: float
    error_is: str
    ours: Callable[[], Trial]
    theirs: Callable[[], Trial]
    old_numpy: bool = False
    equal_error: bool = False
    in_seconds: bool = False
    kernel_check: bool = False


def best_time(run: Callable[[], Any], clock: Callable[[], float] = ONE_THREAD_CLOCK) -> float:
    """The least time of several calls. The caller warms `run` up first."""
    times: list[float] = []
    while len(times) < _LEAST_REPEATS or sum(times) < _LEAST_SECONDS:
        start = clock()
        run()
        times.append(clock() - start)
    return min(times)


def main() -> None:
    name, side = sys.argv[1:]
    row = import_module(f"benchmarks.rows.{name}").ROW
    if side == "ours" or not row.old_numpy:  # some yardsticks are svlib's own
        import svlib as sv

        sv.show_progress(False)
        sv.set_threads(1)
    trial = getattr(row, side)()
    error = float(trial.error(trial.run()))
    print(json.dumps({"seconds": best_time(trial.run), "error": error}))


if __name__ == "__main__":
    main()
