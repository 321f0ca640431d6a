"""One look for every figure, in colours that colour-blind readers can tell apart."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's palette without its yellow, then darker tones from Paul Tol's muted scheme.
_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_PINK, _SKY, _INDIGO, _WINE, _OLIVE = "#CC79A7", "#56B4E9", "#332288", "#882255", "#999933"

PALETTE = (_BLUE, _VERMILION, _GREEN, _ORANGE, _PINK, _SKY, _INDIGO)

COLORS = {
    "market": "#1A1A1A",
    "reference": "#8C8C8C",
    "published": _VERMILION,
    "BlackScholes": _SKY,
    "GARCH": _ORANGE,
    "CEV": _GREEN,
    "HullWhite": _PINK,
    "SteinStein": _OLIVE,
    "Heston": _BLUE,
    "Bates": _WINE,
    "OUVol": _INDIGO,
    "premium": "#117733",
    "FractionalOUVol": "#44AA99",
    # Chosen to lie far from all the others under each of the three kinds of colour blindness.
    "NGARCH": "#996633",
    "LocalVol": "#88BB77",
    "SABR": "#664422",
    "RoughBergomi": "#772277",
    "RoughHeston": "#8888FF",
}


def use_book_style() -> None:
    """Set matplotlib's defaults to the book's."""
    style: dict[Any, Any] = {
        "figure.figsize": (8.0, 3.8),
        "figure.dpi": 100,
        "figure.constrained_layout.use": True,
        "figure.facecolor": "white",
        "font.size": 10,
        "axes.prop_cycle": mpl.rcsetup.cycler(color=PALETTE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 11,
        "axes.titlelocation": "left",
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#E8E8E8",
        "lines.linewidth": 1.7,
        "lines.markersize": 4.5,
        "legend.frameon": False,
        "legend.fontsize": 9,
        "date.converter": "concise",
    }
    # Choosing the backend applies a notebook's own defaults, so it has to come first.
    import matplotlib.pyplot as plt

    plt.switch_backend(mpl.get_backend())
    mpl.rcParams.update(style)


def shades(count: int) -> list[Any]:
    """Colours from dark to light for an ordered family of curves, such as expiries."""
    return list(mpl.colormaps["viridis"](np.linspace(0.0, 0.85, count)))


def percent_axis(axis: Axis) -> None:
    """Label an axis of decimals in per cent: `percent_axis(ax.yaxis)`."""
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(100 * x, 8) + 0.0:g}%"))
