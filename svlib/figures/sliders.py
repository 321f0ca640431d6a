"""Sliders that redraw a figure."""

import io
import os
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
from IPython.display import display

_WITHOUT_KERNEL = "Run this cell in JupyterLab to use the sliders."


def slider(low: float, high: float, value: float, step: float, label: str = "") -> Any:
    """A slider for `explore`. It gives ints if all four numbers are ints."""
    whole = all(isinstance(x, int) for x in (low, high, value, step))
    decimals = len(f"{step:f}".rstrip("0").partition(".")[2])
    return (widgets.IntSlider if whole else widgets.FloatSlider)(
        value=value,
        min=low,
        max=high,
        step=step,
        description=label,
        readout_format=f".{decimals}f",
        continuous_update=False,
        style={"description_width": "11em"},
        layout={"width": "32em"},
    )


def explore(draw: Callable[..., Any], **sliders: Any) -> None:
    """Show the figure that `draw(**values)` makes, and draw it again when a slider moves.

    With SVLIB_CHECK_SLIDERS=1 in the environment, as in the book's tests, `draw` is first run at
    both ends of every slider, and any error is raised.
    """

    def values() -> dict[str, Any]:
        return {name: control.value for name, control in sliders.items()}

    def redraw(_change: Any) -> None:
        try:
            image.value, message.value = _render(draw, values()), ""
        except Exception as error:  # a callback's traceback would go to a log that nobody reads
            image.value, message.value = b"", f"{type(error).__name__}: {error}"

    if os.environ.get("SVLIB_CHECK_SLIDERS") == "1":
        for name, control in sliders.items():
            for end in (control.min, control.max):
                _render(draw, values() | {name: end})
    image = widgets.Image(value=_render(draw, values()), layout={"max_width": "100%"})
    message = widgets.Label()
    for name, control in sliders.items():
        control.description = control.description or name
        control.observe(redraw, names="value")
    panel = widgets.VBox([*sliders.values(), message, image], layout={"align_items": "flex-start"})
    display(panel._repr_mimebundle_() | {"text/plain": _WITHOUT_KERNEL}, raw=True)


def _render(draw: Callable[..., Any], values: dict[str, Any]) -> bytes:
    already_open, png = set(plt.get_fignums()), io.BytesIO()
    try:
        draw(**values)
        plt.gcf().savefig(png, format="png")
    finally:
        for number in set(plt.get_fignums()) - already_open:
            plt.close(number)
    return png.getvalue()
