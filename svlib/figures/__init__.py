"""The book's plot style, its sliders, and ways to show tables, warnings and source code."""

from svlib.figures.display import show_ledger, show_source, show_table, shown_problems
from svlib.figures.sliders import explore, slider
from svlib.figures.style import COLORS, PALETTE, percent_axis, shades, use_book_style

__all__ = [
    "COLORS",
    "PALETTE",
    "explore",
    "percent_axis",
    "shades",
    "show_ledger",
    "show_source",
    "show_table",
    "shown_problems",
    "slider",
    "use_book_style",
]
