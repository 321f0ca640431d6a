"""Pictures of a volatility estimated from past prices, and of the evidence for an implied H."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from svlib.estimation.filters.filtered import Filtered
from svlib.estimation.garch.forecast import GarchFit
from svlib.estimation.garch.ngarch_fit import NGARCHFit
from svlib.estimation.hurst.error_profile import ImpliedHurst
from svlib.figures.axes import axes_for
from svlib.figures.style import COLORS, percent_axis


def draw_garch(result: GarchFit, ax: Axes | None = None) -> Axes:
    """The volatility forecast for each period, and its long-run level if it has one."""
    ax, color = axes_for(ax), COLORS["GARCH"]
    name = "ARCH" if np.ndim(result.alpha) else "GARCH"
    _path(ax, result.vol, color, name)
    if np.isfinite(result.long_run_vol):
        ax.axhline(result.long_run_vol, color=color, ls="--", lw=1, label=f"{name}'s long run")
    ax.legend()
    return ax


def draw_ngarch(result: NGARCHFit, ax: Axes | None = None) -> Axes:
    """The volatility forecast for each period."""
    ax = axes_for(ax)
    _path(ax, result.vol, COLORS["NGARCH"], "NGARCH")
    ax.legend()
    return ax


def draw_filtered(result: Filtered, ax: Axes | None = None) -> Axes:
    """The filtered mean, in the band from its 5% to its 95% quantile."""
    ax, color = axes_for(ax), COLORS["OUVol"]
    times = _path(ax, result.vol, color, "Filtered volatility, with its 90% band")
    ax.fill_between(times, result.lower, result.upper, color=color, alpha=0.2, lw=0)
    ax.legend()
    return ax


def draw_implied_hurst(result: ImpliedHurst, ax: Axes | None = None) -> Axes:
    """The error at each H, and the interval in which it cannot be told from the least."""
    name = type(result.models[0]).__name__ if result.models else ""
    ax, color, grey = axes_for(ax), COLORS.get(name, COLORS["FractionalOUVol"]), COLORS["reference"]
    ax.plot(result.errors.index, np.sqrt(result.errors), ".-", color=color)
    best = f"Least error, at H = {result.hurst:g}"
    ax.plot(result.hurst, result.rmse, "o", color=COLORS["market"], label=best)
    if np.isfinite(result.threshold):
        label = "Most that misfit and noise explain"
        ax.axhline(np.sqrt(result.threshold), color=grey, ls="--", lw=1, label=label)
    low, high = result.interval
    ax.axvspan(low, high, color=color, alpha=0.15, lw=0, label=f"Interval, {low:.3g} to {high:.3g}")
    ax.set(xlabel="Hurst exponent H", ylabel="Rms error (price / scale)")
    ax.set_title(f"The quotes {'identify' if result.identified else 'do not identify'} H")
    _include_zero(ax)
    ax.legend()
    return ax


def _path(ax: Axes, vol: Any, color: str, label: str) -> Any:
    """Draw a volatility against its dates, labels or positions, and return those."""
    times = vol.index if isinstance(vol, pd.Series) else pd.RangeIndex(1, len(vol) + 1)
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    elif times.inferred_type in ("date", "datetime"):
        times = pd.to_datetime(times)
    dated = isinstance(times, pd.DatetimeIndex)
    if not (dated or pd.api.types.is_numeric_dtype(times)):
        times = pd.RangeIndex(1, len(vol) + 1)  # text would get a tick for every label
    ax.plot(times, np.asarray(vol), color=color, lw=1.1, label=label)
    ax.set(xlabel="Date" if dated else "Period", ylabel="Volatility a year")
    percent_axis(ax.yaxis)
    _include_zero(ax)
    return times


def _include_zero(ax: Axes) -> None:
    """Start the vertical axis at 0. Unlike a limit, this lets it grow for what is drawn later."""
    ax.lines[-1].sticky_edges.y.append(0.0)
    ax.update_datalim([(0.0, 0.0)], updatex=False)
    ax.autoscale_view()
