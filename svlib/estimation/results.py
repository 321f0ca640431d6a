"""A repr that fits a notebook's line or two."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_MOST_SHOWN = 6


class Brief:
    """For a dataclass with ``repr=False``: show its fields to four significant digits."""

    def __repr__(self) -> str:
        return _brief(self)


def _brief(value: Any) -> str:
    if is_dataclass(value):
        shown = [f"{f.name}={_brief(getattr(value, f.name))}" for f in fields(value) if f.repr]
        return f"{type(value).__name__}({', '.join(shown)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))}{',' * (len(value) == 1)})"
    if isinstance(value, np.ndarray):
        shown = [_brief(item) for item in value.flat[:_MOST_SHOWN].tolist()]
        return f"[{', '.join(shown)}{', ...' * (value.size > _MOST_SHOWN)}]"
    if isinstance(value, float):
        # Rounding a log-likelihood or a forward to four digits would hide its units.
        return f"{value:.2f}" if 100 <= abs(value) < 1e9 else f"{value:.4g}"
    return repr(value)
