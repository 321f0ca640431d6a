"""The book's plot style, its sliders, pictures of results, and ways to show tables and warnings.

Every chapter uses it. Read `results.py` first: it holds `plot`.
"""

from typing import TYPE_CHECKING, Any

from svlib.figures.display import show_ledger, show_source, show_table, shown_problems
from svlib.figures.sliders import explore, slider
from svlib.figures.style import COLORS, PALETTE, percent_axis, shades, use_book_style

if TYPE_CHECKING:
    from svlib.figures.results import plot

__all__ = [
    "COLORS",
    "PALETTE",
    "explore",
    "percent_axis",
    "plot",
    "shades",
    "show_ledger",
    "show_source",
    "show_table",
    "shown_problems",
    "slider",
    "use_book_style",
]


def __getattr__(name: str) -> Any:
    # plot needs the estimators, and so numba and SciPy, which are slow to import.
    if name == "plot":
        from svlib.figures.results import plot

        return plot
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
