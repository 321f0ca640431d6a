"""`plot`, and the table of which picture each kind of result gets."""

from functools import singledispatch
from typing import Any

from matplotlib.axes import Axes

from svlib.figures import contests, histories, smiles


@singledispatch
def plot(result: Any, ax: Axes | None = None) -> Axes:
    """Draw a result, and return the axes so that you can add to the picture.

    Parameters
    ----------
    result
        What one of these returned:

        - `smile_quotes`: each expiry's smile, with bars from bid to ask.
        - `fit_svi`, or one of a surface's `smiles`: the smile, within three standard deviations
          of the forward.
        - `fit_surface`: a sheet around the money, without expiries under a sixtieth of the
          longest. If `ax` is flat, every expiry's smile.
        - `calibrate`: the model against its quotes, in implied volatility. It is in price if the
          options are American, have a barrier, or include a quote with no implied volatility.
        - `fit_garch`, `fit_arch`, `fit_ngarch`: the volatility a year, for returns in decimals.
        - `particle_filter`, `grid_filter`: the filtered volatility with its 90% band.
        - `implied_hurst`: the error at each H, with the interval.
        - `backtest`: each contestant's error on each date.
    ax : Axes, optional
        Where to draw, which may already hold another result. By default a fresh figure.

    Notes
    -----
    To add a kind of result, decorate its ``draw(result: Kind, ax=None)`` with ``plot.register``.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import svlib as sv
    >>> quotes = sv.smile_quotes(sv.load_chain()).select(expiries=0.5, deviations=3)
    >>> ax = plot(sv.fit_svi(quotes), plot(quotes))
    >>> ax.get_xlabel()
    'Strike'
    >>> plt.close()
    """
    known = ", ".join(sorted(kind.__name__ for kind in plot.registry if kind is not object))
    raise TypeError(
        f"plot has no picture for {type(result).__name__}. It draws these results: {known}"
    )


plot.register(smiles.draw_quotes)
plot.register(smiles.draw_svi)
plot.register(smiles.draw_surface)
plot.register(smiles.draw_calibration)
plot.register(histories.draw_garch)
plot.register(histories.draw_ngarch)
plot.register(histories.draw_filtered)
plot.register(histories.draw_implied_hurst)
plot.register(contests.draw_backtest)
