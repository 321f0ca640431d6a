"""Run one job per date or chain, here or on any `concurrent.futures.Executor`."""

from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from svlib import _checks as check
from svlib._parallel import one_blas_thread
from svlib._progress import track
from svlib.errors import warn

R = TypeVar("R")


@dataclass(frozen=True, repr=False)
class Sweep(Generic[R]):
    """The `results` of the jobs that finished and the `failures` of the rest, by key, in order."""

    results: dict[Any, R]
    failures: dict[Any, str]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.results)} results, {len(self.failures)} failures)"


def run_sweep(
    job: Callable[[Any], R], inputs: Mapping[Hashable, Any], executor: Executor | None, label: str
) -> Sweep[R]:
    """`collect`, with a warning if any job failed."""
    sweep = collect(job, inputs, executor, label)
    if sweep.failures:
        key, cause = next(iter(sweep.failures.items()))
        warn(
            f"{len(sweep.failures)} of {len(inputs)} jobs failed and are listed in .failures. "
            f"The first is {key}: {cause}"
        )
    return sweep


@one_blas_thread
def collect(
    job: Callable[[Any], R], inputs: Mapping[Hashable, Any], executor: Executor | None, label: str
) -> Sweep[R]:
    """Call `job` on each input. A job that raises is listed and does not lose the others.

    For a process pool or a cluster, `job` and the inputs must pickle, and any seed must already be
    an int, so that the result does not depend on where or in what order the jobs run.
    """
    futures = {}
    if executor is not None:
        check.instance("executor", executor, Executor)
        futures = {key: executor.submit(_run, job, item) for key, item in inputs.items()}
    sweep: Sweep[R] = Sweep({}, {})
    try:
        for key in track(inputs, len(inputs), label):
            fetch = futures[key].result if futures else partial(job, inputs[key])
            try:
                sweep.results[key] = fetch()
            except Exception as error:
                sweep.failures[key] = f"{type(error).__name__}: {error}"
    finally:
        for future in futures.values():
            future.cancel()
    return sweep


def _run(job: Callable[[Any], R], item: Any) -> R:
    with one_blas_thread:  # again, for a worker in another process
        return job(item)
