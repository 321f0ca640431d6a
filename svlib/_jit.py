"""The one way in which svlib compiles a kernel."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

INTERPRETED = bool(vars(numba.config)["DISABLE_JIT"])
# Lets the compiler fuse a multiplication and an addition, and nothing more.
FUSE = frozenset({"contract"})
# Lets the compiler reorder sums, and so vectorise them, while NaN and infinity keep their meaning.
# A caller's cached copy of such a kernel is optimised again, and may then round differently from
# the first run. So prefer FUSE, or forceinline, in a kernel that another kernel calls.
REORDER = frozenset({"reassoc", "contract", "arcp", "nsz"})


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk, free of the GIL, and with NumPy's rules for division."""
    if function is None:
        return partial(kernel, **options)
    if isinstance(options.get("fastmath"), frozenset):
        options["fastmath"] = set(options["fastmath"])
    options = {"nogil": True, "error_model": "numpy", **options}
    if INTERPRETED:
        # Compiled code computes both sides of a choice, and never warns about the one it drops.
        return np.errstate(all="ignore")(function)
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile on each start.
        return numba.njit(**options)(function)
    # numba checks only the kernel's own file, so after an upgrade it could keep running the old
    # code of a callee from another file, or old options. Add them to the stamp that it checks.
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        stamp = getattr(index, "_source_stamp", None)
        settings = sorted((k, sorted(v) if isinstance(v, set) else v) for k, v in options.items())
        index._source_stamp = (stamp, _imported_sources(function.__module__), repr(settings))
    return compiled


@cache
def _imported_sources(name: str) -> str:
    """A digest of the files from which a module imports kernels, directly or in turn."""
    values = list(vars(sys.modules[name]).values()) if name in sys.modules else []
    imported = {value.__module__ for value in values if is_jitted(value)}
    imported |= {value.__name__ for value in values if _is_svlib_module(value)}
    digest = hashlib.sha256()
    for other in sorted(imported - {name}):
        digest.update(Path(str(sys.modules[other].__file__)).read_bytes())
        digest.update(_imported_sources(other).encode())
    return digest.hexdigest()


def _is_svlib_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("svlib.")
