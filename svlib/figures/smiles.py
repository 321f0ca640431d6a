"""Pictures of quotes, and of the smiles, surfaces and models that are fitted to them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.estimation.calibration.result import Calibration
from svlib.estimation.smile.implied_volatility import batch_implied_vol
from svlib.estimation.smile.quote_table import Quotes
from svlib.estimation.smile.smile import Smile
from svlib.estimation.smile.surface import Surface
from svlib.estimation.smile.svi import SVI
from svlib.figures.axes import axes_for
from svlib.figures.style import COLORS, PALETTE, percent_axis, shades
from svlib.methods.analytic.black import black_scholes

_MOST_IN_LEGEND = 8  # more expiries than this get a colour bar
# In at-the-money standard deviations. A fitted smile does not record where its quotes ended.
_DEVIATIONS = np.linspace(-3.0, 3.0, 101)


def draw_quotes(result: Quotes, ax: Axes | None = None) -> Axes:
    """Each expiry's mid volatilities, with bars from bid to ask."""
    if not len(result):
        raise ValueError("there are no quotes to plot: the selection is empty")
    ax = axes_for(ax)
    smiles = result.table.sort_values("strike").groupby("years")
    colors = _expiry_colors(ax, list(smiles.groups))
    for (_, smile), color in zip(smiles, colors, strict=True):
        size = 2.0 if len(smile) > 40 else 5.0
        label = _listed(f"{smile['expiry'].iloc[0]:%d %b %Y}", len(smiles))
        ax.plot(smile["strike"], smile["vol"], ".-", color=color, ms=size, lw=0.5, label=label)
        ax.vlines(smile["strike"], smile["bid_vol"], smile["ask_vol"], color=color, lw=0.8)
    ax.axvline(result.spot, color=COLORS["reference"], ls="--", lw=1, label="Spot")
    return _finish(ax, "Implied volatility a year, bid to ask")


def draw_svi(result: Smile, ax: Axes | None = None) -> Axes:
    """One fitted smile."""
    ax, strikes = axes_for(ax), _strikes(result)
    label = f"{'SVI' if isinstance(result, SVI) else 'Spline'}, {_span(result.years)}"
    ax.plot(strikes, result.vol(strikes), color=PALETTE[1], lw=1.2, label=label)
    return _finish(ax)


def draw_surface(result: Surface, ax: Any = None) -> Axes:
    """A sheet in three dimensions, or each expiry's smile on flat axes."""
    smiles = list(result.smiles.values())
    if ax is None and len(smiles) > 1:
        ax = axes_for(None, projection="3d")
    if (ax := axes_for(ax)).name == "3d":
        return _sheet(result, ax)
    colors = _expiry_colors(ax, [smile.years for smile in smiles])
    for smile, color in zip(smiles, colors, strict=True):
        strikes, label = _strikes(smile), _listed(_span(smile.years), len(smiles))
        ax.plot(strikes, smile.vol(strikes), color=color, lw=1.2, label=label)
    return _finish(ax)


def _sheet(surface: Surface, ax: Any) -> Axes:
    """The surface over the strikes that matter at a middling expiry."""
    times = [smile.years for smile in surface.smiles.values()]
    # Those strikes are far beyond the quotes of the very shortest expiries.
    first, last = max(times[0], times[-1] / 60), times[-1]
    years, middle = np.geomspace(first, last, 30)[:, None], np.sqrt(first * last)
    k = np.linspace(-2, 1.5, 101) * surface.vol(surface.forward(middle), middle) * np.sqrt(middle)
    forward = surface.forward(years)
    vols = surface.vol(forward * np.exp(k), years)
    ax.plot_surface(k, years, vols, cmap="viridis", ccount=25, lw=0.2, edgecolor="white")
    ax.set(xlabel="Log-moneyness ln(K / F)", ylabel="Years", zlabel="Implied volatility a year")
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    percent_axis(ax.zaxis)
    ax.view_init(elev=20, azim=-62)
    ax.set_box_aspect(None, zoom=0.92)
    return ax


def draw_calibration(result: Calibration, ax: Axes | None = None) -> Axes:
    """The fitted quotes as dots, and the model's values for them as lines."""
    table, in_vols = _market_and_model(result)
    ax, name = axes_for(ax), type(result.model).__name__
    # A line joins quotes that differ only along the axis. Calls and puts share a vol, not a price.
    apart = ["spot"] if in_vols else ["spot", "is_call"]
    by_strike = table.groupby("years").size().max() > 1 or len(table) == 1
    if by_strike:
        groups = [group for _, group in table.sort_values("strike").groupby("years")]
        times = [group["years"].iloc[0] for group in groups]
        colors, labels = _expiry_colors(ax, times), [_listed(_span(t), len(times)) for t in times]
    else:
        groups, labels = [table.sort_values("years")], [""]
        colors = [COLORS["market"]]
    along = "strike" if by_strike else "years"
    for group, color, label in zip(groups, colors, labels, strict=True):
        size = 2.0 if len(group) > 40 else 4.0
        ax.plot(group[along], group["market"], "o", color=color, ms=size, label=label)
        line = color if len(groups) > 1 else COLORS.get(name, PALETTE[0])
        for _, part in group.groupby(apart):
            ax.plot(part[along], part["model"], "-" if len(part) > 1 else "_", color=line, lw=1.2)
    ax.set_title(f"Market (dots) and {name} (lines)")
    if in_vols:
        _finish(ax)
    else:
        _finish(ax, "Option price, in the strike's units", percent=False)
    ax.set_xlabel("Strike" if by_strike else "Years to expiry")
    return ax


def _market_and_model(fit: Calibration) -> tuple[pd.DataFrame, bool]:
    """The quotes beside the fit, and whether as vols. They are prices if any quote has no vol."""
    batch = Batch.of(fit.option, fit.market, price=np.asarray(fit.prices))
    market, errors = np.ravel(fit.prices), np.ravel(fit.residuals)
    vols = batch_implied_vol(batch, market)
    # The residuals give the very prices that were fitted, whatever the method and its seed.
    if fit.loss == "vol":
        model = black_scholes(batch, vols + errors)
    else:
        model = market + errors * (market if fit.loss == "relative" else 1.0)
    in_vols = not (batch.american or batch.barrier) and bool((vols > 0).all())
    if in_vols:
        fitted = vols + errors if fit.loss == "vol" else batch_implied_vol(batch, model)
        market, model = vols, np.where(fitted > 0, fitted, np.nan)
    terms = {"years": batch.expiry, "strike": batch.strike, "spot": batch.spot}
    columns = {"is_call": batch.is_call, "market": market, "model": model}
    return pd.DataFrame(terms | columns), in_vols


def _strikes(smile: Smile) -> Floats:
    return smile.forward * np.exp(_DEVIATIONS * smile.deviation)


def _span(years: float) -> str:
    if years >= 2:
        return f"{years:.2f} years"
    days = f"{365 * years:.3g}" if years < 1 / 365 else f"{365 * years:.0f}"
    return "1 day" if days == "1" else f"{days} days"


def _listed(label: str, expiries: int) -> str:
    return label if expiries <= _MOST_IN_LEGEND else ""


def _expiry_colors(ax: Axes, years: list[Any]) -> list[Any]:
    """A colour for each expiry, shortest first, with a colour bar if a legend cannot hold them."""
    if len(years) <= _MOST_IN_LEGEND:
        return shades(len(years)) if len(years) > 1 else [COLORS["market"]]
    # One scale for every picture, so that a fit drawn over its quotes has their colours.
    scale = ScalarMappable(LogNorm(1, 3650, clip=True), ListedColormap(shades(256)))
    if not any(child.get_ylabel() == "Days to expiry" for child in ax.child_axes):
        bar = ax.inset_axes((1.02, 0.0, 0.025, 1.0))
        ax.figure.colorbar(scale, bar, label="Days to expiry", format="{x:g}")
    return list(scale.to_rgba(365 * np.array(years)))


def _finish(ax: Axes, ylabel: str = "Implied volatility a year", percent: bool = True) -> Axes:
    ax.set(xlabel="Strike", ylabel=ylabel)
    if percent:
        percent_axis(ax.yaxis)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
