"""How svlib says that something is wrong. Bad input raises ValueError or TypeError."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_quiet = ContextVar("quiet", default=False)


class SvlibWarning(UserWarning):
    """The call gave a result, but the input looks mistyped or the result needs care."""


class NumericalError(ArithmeticError):
    """The input was valid, but the method could not give a number that can be trusted."""


@contextmanager
def quietly() -> Iterator[None]:
    """Issue no `SvlibWarning` from this block. Unlike a warnings filter, it is thread-safe."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(message: str) -> None:
    """Issue an `SvlibWarning` that points at the caller's own line."""
    if _quiet.get():
        return
    frame, level = sys._getframe(), 1
    # A dataclass's generated __init__ has no file, so it is recognised by its name.
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE) or frame.f_code.co_name == "__init__"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SvlibWarning, stacklevel=level)
