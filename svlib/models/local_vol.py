"""Local volatility: a function of the price and of time that the reader supplies (chapter 11)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib.contracts import Curve
from svlib.models.base import Model


@dataclass(frozen=True)
class LocalVol(Model):
    r"""The model :math:`dS = (r - q) S dt + \sigma(S, t) S dW`.

    A price that reaches zero stays there.

    Parameters
    ----------
    function : callable
        ``function(spot, time)`` gives the volatility a year, as a decimal, at a price and at a time
        in years from today. It is given two arrays of one shape. A function written for single
        numbers works too, but is far slower. The model pickles if the function does.

    Examples
    --------
    >>> import numpy as np
    >>> two_stages = LocalVol(lambda spot, time: np.where(time < 0.5, 0.3, 0.2))
    >>> two_stages.local_vol(100, [0.25, 0.75])
    array([0.3, 0.2])
    """

    function: Callable[[Any, Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(
                f"function must be callable as function(spot, time); got {self.function!r:.60}. "
                "For a constant volatility use BlackScholes"
            )

    @property
    def breaks(self) -> Any:
        """The times at which the volatility jumps, if `function` lists them as its own `breaks`.

        A grid steps onto each. With None it has to search for them.
        """
        return getattr(self.function, "breaks", None)

    @property
    def has_forwards(self) -> bool:
        """Whether `function` was built around forwards of its own, as that of a surface is."""
        return hasattr(self.function, "until")

    def until(self, expiry: float, curve: Curve | None) -> Self:
        """The model to use up to `expiry`, in a market with this curve of rates or a flat rate."""
        aligned = getattr(self.function, "until", None)
        return replace(self, function=aligned(expiry, curve)) if aligned else self

    def local_vol(self, spot: Any, time: Any = 0.0) -> Any:
        """The volatility a year at each `spot` and `time`, which broadcast together."""
        spot = check.numbers("spot", spot, check.NON_NEGATIVE)
        time = check.numbers("time", time, check.NON_NEGATIVE)
        shape = check.common_shape(spot=spot, time=time)
        spot, time = np.broadcast_to(spot, shape), np.broadcast_to(time, shape)
        vol = check.as_floats("what function returns", self._call(spot, time))
        if vol.shape not in ((), shape):
            raise ValueError(f"function was given arrays of shape {shape} but returned {vol.shape}")
        vol = np.full(shape, vol)
        # Infinity passes: a power law is infinite at a price of zero.
        if not (vol >= 0).all():
            i = np.flatnonzero(~(vol >= 0))[0]
            raise ValueError(
                f"function must return a volatility of at least 0; got {vol.flat[i]:g} at spot "
                f"{spot.flat[i]:.6g} and time {time.flat[i]:.6g}. Prices far from today's are "
                "needed too, so clip the function or its arguments"
            )
        return vol if shape else float(vol)

    def _call(self, spot: Any, time: Any) -> Any:
        with np.errstate(all="ignore"):
            try:
                return self.function(spot, time)
            except (TypeError, ValueError):
                pass  # what `if` and `math` raise on an array; a real fault is raised again below
            try:
                return np.vectorize(self.function, otypes=[float])(spot, time)
            except TypeError as error:
                message = f"function(spot, time) must take two numbers and return one: {error}"
                raise TypeError(message) from error
