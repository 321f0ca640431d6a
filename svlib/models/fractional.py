"""Volatility driven by a fractional Ornstein-Uhlenbeck process (chapters 13, 14 and 21)."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.models.base import Model, refuse_own_factor
from svlib.models.fractional_covariance import started_covariance, stationary_autocovariance
from svlib.models.fractional_noise import HURST
from svlib.models.links import Link, check_function, link_inverse, link_vol, warn_if_not_logs
from svlib.models.static import normalised

_RANGES = {
    "alpha": Range(search=(1e-3, 100.0)),
    "nu": Range(search=(-5.0, 1.0)),
    "beta": Range(0, search=(1e-3, 10.0)),
    "hurst": HURST,
}


@dataclass(frozen=True)
class FractionalOUVol(Model):
    r"""Volatility :math:`\sigma(Y)` with :math:`dY = \alpha (\nu - Y) dt + \beta dB^H`.

    With rho = 0 it is the model of Comte and Renault (1998), whose smiles have no skew. It is
    `OUVol` when H is 0.5.

    Parameters
    ----------
    alpha : float
        Speed of mean reversion a year. It may be zero or negative when `y0` is given.
    nu : float
        The level to which Y reverts.
    beta : float
        The standard deviation of a year's shocks. Over a time t they have beta * t^H.
    hurst : float
        H, strictly between 0 and 1. Above 0.5 volatility has long memory, and below it is rough.
    link : {"exp", "exp_abs", "sqrt", "abs"} or callable
        sigma(y): e^y, e^-abs(y), sqrt(abs(y)), abs(y), or a function of an array.
    y0 : float, optional
        Y at time 0, with the past before it unknown. By default Y starts from its stationary law,
        in prices as well as in filters, whereas `OUVol` prices from `nu`.
    rho : float
        The correlation of the price's noise W with the Brownian motion Z from which the fBm is
        built, as :math:`B^H_t = c \int_{-\infty}^t [(t - s)^{H - 1/2} - (-s)_+^{H - 1/2}] dZ_s`
        (Mandelbrot and Van Ness, 1968). So dZ is the news in the fBm, given its whole past.
        `calibrate` leaves a rho of exactly 0 alone.

    Examples
    --------
    >>> model = FractionalOUVol(alpha=1.0, nu=-1.6, beta=1.0, hurst=0.7)
    >>> model.covariance(0.0, [0.0, 1.0, 10.0]).round(3)
    array([0.621, 0.394, 0.071])
    """

    alpha: float
    nu: float
    beta: float
    hurst: float
    link: Link = "exp"
    y0: float | None = None
    rho: float = 0.0

    @property
    def ranges(self) -> dict[str, Range]:  # type: ignore[override]
        """`y0` can be calibrated only where it is given, and `rho` where it is not 0."""
        start = {} if self.y0 is None else {"y0": _RANGES["nu"]}
        return _RANGES | start | {"rho": check.CORRELATION if np.any(self.rho) else Range(-1, 1)}

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_own_factor(self)
        object.__setattr__(self, "link", check_function("link", self.link))
        if self.y0 is None and self.alpha <= 0:
            raise ValueError(
                f"alpha must be above 0 for Y to be stationary; got {self.alpha:g}. "
                "Give y0 to start from a known value"
            )
        warn_if_not_logs(self.link, nu=self.nu, y0=self.y0)

    def vol(self, y: Any) -> Floats:
        """The volatility sigma(y)."""
        return link_vol(self.link, y)

    def covariance(self, s: Any, t: Any) -> Floats:
        """Cov(Y_s, Y_t), for times in years that broadcast together."""
        s, t = check.numbers("s", s, check.NON_NEGATIVE), check.numbers("t", t, check.NON_NEGATIVE)
        shape = check.common_shape(s=s, t=t)
        s, t = np.atleast_1d(s, t)
        if self.y0 is None:
            unit = stationary_autocovariance(self.alpha, self.hurst, t - s)
        else:
            unit = started_covariance(self.alpha, self.hurst, s, t)
        return self.beta**2 * unit.reshape(shape)

    @property
    def current_vol(self) -> float | None:
        return None if self.y0 is None or callable(self.link) else float(self.vol(self.y0))

    def with_vol(self, vol: float) -> Self:
        near = self.nu if self.y0 is None else self.y0
        return replace(self, y0=link_inverse(self.link, vol, near))


@dataclass(frozen=True, eq=False)
class FilteredFractionalVol(Model):
    """A `FractionalOUVol` that carries on from weighted histories of Y: a filter's `dynamic`.

    Attributes
    ----------
    model
    dt
        Years between the rows of `history`.
    history
        Y, with a column for each particle and today in the last row. If the model has a `y0`,
        each column starts afresh from its own first value.
    weights
        One for each particle, summing to 1.
    shocks
        With leverage, in the shape of `history`: the standardised increment of Z over the step
        that ends at each row. Past returns reveal some of it, and it still acts on the future.
    """

    model: FractionalOUVol
    dt: float
    history: Floats = field(repr=False)
    weights: Floats = field(repr=False)
    shocks: Floats | None = field(default=None, repr=False)

    ranges = {"dt": check.POSITIVE}

    # The inherited comparison looks at no fields, and would call any two of these equal.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        super().__post_init__()
        check.instance("model", self.model, FractionalOUVol)
        history = np.array(check.numbers("history", self.history))
        weights = check.numbers("weights", self.weights, check.NON_NEGATIVE)
        if history.ndim != 2 or history.size == 0 or weights.shape != history.shape[1:]:
            raise ValueError(
                "history must have a row for each time and a column for each weight; got shapes "
                f"{history.shape} and {weights.shape}"
            )
        arrays = {"history": history, "weights": normalised(weights)}
        if self.shocks is not None:
            arrays["shocks"] = np.array(check.numbers("shocks", self.shocks))
            if (shape := arrays["shocks"].shape) != history.shape:
                raise ValueError(f"shocks must have history's shape, {history.shape}; got {shape}")
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
