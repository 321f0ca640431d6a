"""The axes that a picture is drawn on."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes


def axes_for(ax: Any, projection: str | None = None) -> Axes:
    """`ax` if one is given, and otherwise the axes of a fresh figure."""
    if ax is None:
        return plt.figure(layout="constrained").add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}")
    return ax
