"""Spread chunks of work over threads. Kernels release the GIL, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ContextDecorator
from contextvars import copy_context
from functools import cache
from importlib import import_module
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from svlib import _checks as check
from svlib._progress import track

T = TypeVar("T")
R = TypeVar("R")

_threads: int | None = None
_worker = threading.local()


def set_threads(threads: int | None) -> None:
    """Use this many threads from now on, or every core for None. Results do not change.

    Examples
    --------
    >>> set_threads(None)
    """
    global _threads
    _threads = None if threads is None else check.count("threads", threads)


def thread_count() -> int:
    """The number of threads that a call may use."""
    if hasattr(os, "sched_getaffinity"):
        return _threads or len(os.sched_getaffinity(0))
    return _threads or os.cpu_count() or 1


class _OneBlasThread(ContextDecorator):
    """While any thread is inside, NumPy's linear algebra runs on one thread.

    Its sums are otherwise split by the number of cores, which changes their last bits, and its
    threads fight ours. Enter before starting workers: OpenBLAS takes orders from one thread only.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _blas().limit(limits=1)
            self._inside += 1

    def __exit__(self, *_error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


@cache
def _blas() -> ThreadpoolController:
    # A controller sees only the libraries that are loaded, and SciPy brings a BLAS of its own.
    import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")


def map_chunks(work: Callable[[T], R], chunks: Sequence[T], label: str) -> Iterator[R]:
    """Yield `work(chunk)` in order, with a progress bar. Nested calls run on their own thread."""
    if getattr(_worker, "busy", False):
        yield from map(work, chunks)
        return
    threads = min(thread_count(), len(chunks))
    results = map(work, chunks) if threads < 2 else _on_threads(work, chunks, threads)
    with one_blas_thread:
        yield from track(results, len(chunks), label)


def _on_threads(work: Callable[[T], R], chunks: Sequence[T], threads: int) -> Iterator[R]:
    # A pool per call leaves no thread behind for a fork to lose. Few chunks are in flight, which
    # bounds memory and lets an interrupt take effect promptly.
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "busy", True))
    pending: deque[Future[R]] = deque()
    try:
        for chunk in chunks:
            pending.append(pool.submit(copy_context().run, work, chunk))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
