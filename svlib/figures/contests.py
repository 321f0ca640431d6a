"""The picture of a backtest."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from svlib.figures.axes import axes_for
from svlib.figures.style import COLORS, PALETTE, percent_axis
from svlib.studies.backtest_scores import Backtest

# The book's contestants keep their models' colours.
_STYLES = {
    "constant": (COLORS["BlackScholes"], "-"),
    "GARCH": (COLORS["GARCH"], "-"),
    "NGARCH": (COLORS["NGARCH"], "-"),
    "published": (COLORS["published"], "-"),
    "no leverage": (COLORS["OUVol"], ":"),
    "leverage": (COLORS["OUVol"], "-"),
    "premium": (COLORS["premium"], "-"),
    "ad hoc": (COLORS["reference"], "-"),
}


def draw_backtest(result: Backtest, ax: Axes | None = None) -> Axes:
    """Each contestant's error on each date, or its bar if there is one date."""
    ax, errors, spare = axes_for(ax), result.scores("date"), cycle(PALETTE)
    label = "Error in implied volatility"
    for name, error in errors.items():
        color, line = _STYLES.get(str(name)) or (next(spare), "--")
        if len(errors) == 1:
            ax.barh(str(name), error.iloc[0], color=color, alpha=0.5 if line == ":" else 1)
        else:
            ax.plot(errors.index, error, color=color, ls=line, marker=".", ms=4, label=str(name))
    if len(errors) == 1:
        ax.set(xlabel=label, ylim=(errors.shape[1] - 0.5, -0.5))
        percent_axis(ax.xaxis)
        return ax
    ax.set(xlabel="Date", ylabel=label, ylim=(0, None))
    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    percent_axis(ax.yaxis)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax
