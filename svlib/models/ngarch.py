"""The non-linear asymmetric GARCH model, under the risk-neutral measure (chapter 15)."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.errors import warn
from svlib.models.base import Model

_LARGEST_ROUNDING = 0.05  # of an expiry, before a warning
_LARGEST_PLAUSIBLE_VOL = 2.5


@dataclass(frozen=True)
class NGARCH(Model):
    r"""Each period's return sets the next period's variance (Engle and Ng, 1993; Duan, 1995).

    .. math:: \ln(S_{i+1} / S_i) = (r - q) \Delta t - h_i / 2 + \sqrt{h_i}\, \varepsilon_{i+1},
              \qquad h_{i+1} = \beta_0 + \beta_1 h_i + \beta_2 h_i (\varepsilon_{i+1} - c)^2

    An expiry is rounded to whole periods, at least one, with a warning if that moves it by over 5%.
    Discounting and the forward keep the exact expiry. Early exercise is possible once a period.

    Parameters
    ----------
    h0 : float
        The coming period's variance: vol^2 / periods_per_year.
    beta0, beta1, beta2 : float
        Non-negative. `beta0` is a variance a period too.
    leverage : float
        The risk-neutral c. If positive, a fall raises the variance more than a rise does.
    periods_per_year : float

    Examples
    --------
    >>> model = NGARCH(h0=1.096e-4, beta0=6.575e-6, beta1=0.9, beta2=0.04, leverage=0.0)
    >>> round(model.persistence, 2), round(model.current_vol, 3), round(model.long_run_vol, 3)
    (0.94, 0.166, 0.166)
    """

    h0: float
    beta0: float
    beta1: float
    beta2: float
    leverage: float
    periods_per_year: float = 252

    ranges: ClassVar = {
        "h0": Range(0, open_low=True, search=(1e-6, 5e-3)),
        "beta0": Range(0, search=(1e-8, 1e-4)),
        "beta1": Range(0, 1, search=(0.0, 0.999)),
        "beta2": Range(0, search=(0.0, 0.5)),
        "leverage": Range(search=(-4.0, 4.0)),
        "periods_per_year": check.POSITIVE,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beta0 == self.beta1 == self.beta2 == 0:
            raise ValueError("beta0, beta1 and beta2 must not all be 0: the variance would vanish")
        for name in ("h0", "beta0"):
            value = getattr(self, name)
            if (vol := math.sqrt(value * self.periods_per_year)) > _LARGEST_PLAUSIBLE_VOL:
                warn(
                    f"{name} = {value:g} is a variance a period, and means a vol of {vol:.0%} a "
                    f"year. For a variance a year write {value:g} / {self.periods_per_year:g}"
                )

    @classmethod
    def from_real_world(
        cls,
        h0: float,
        beta0: float,
        beta1: float,
        beta2: float,
        leverage: float,
        risk_premium: float,
        periods_per_year: float = 252,
    ) -> Self:
        """Change measure, when real-world returns earn an extra `risk_premium` x sqrt(h) a period.

        Only the leverage changes: it rises by the premium.
        """
        shifted = check.number("leverage", leverage) + check.number("risk_premium", risk_premium)
        return cls(h0, beta0, beta1, beta2, shifted, periods_per_year)

    def next_variance(self, h: Any, shock: Any) -> Any:
        """The variance after a period with variance `h` and this standard normal shock."""
        return self.beta0 + h * (self.beta1 + self.beta2 * (shock - self.leverage) ** 2)

    @property
    def persistence(self) -> float:
        """The share of a variance surprise that lasts a period, beta1 + beta2 (1 + c^2)."""
        return self.beta1 + self.beta2 * (1 + self.leverage**2)

    @property
    def long_run_vol(self) -> float:
        """The root of the long-run mean variance a year; infinite if persistence is 1 or more."""
        if self.persistence >= 1:
            return math.inf
        return math.sqrt(self.periods_per_year * self.beta0 / (1 - self.persistence))

    def forecast(self, periods: int, persistence: float | None = None) -> Floats:
        """The mean variance of each coming period, at the model's own persistence or another."""
        ratio = self.persistence if persistence is None else persistence
        periods = check.count("periods", periods)
        check.memory(f"a forecast of {periods:,} periods", 4 * periods, "Lower periods")
        with np.errstate(over="ignore", invalid="ignore"):
            powers = ratio ** np.arange(periods, dtype=float)
            return self.h0 * powers + self.beta0 * np.append(0.0, np.cumsum(powers[:-1]))

    def periods(self, expiry: Any) -> NDArray[np.intp]:
        """Each positive expiry in years as a whole number of periods."""
        exact = check.numbers("expiry", expiry, check.POSITIVE) * self.periods_per_year
        whole = np.maximum(np.floor(exact + 0.5 + 1e-9), 1)
        most = whole.max(initial=1.0)
        check.memory(f"an expiry of {most:,.0f} periods", 4 * most, "Check periods_per_year")
        if (moved := np.flatnonzero(np.abs(whole / exact - 1) > _LARGEST_ROUNDING)).size:
            given, used = exact.flat[moved[0]], whole.flat[moved[0]]
            warn(
                f"expiry = {given / self.periods_per_year:.4g} is {given:.2f} periods of this "
                f"NGARCH, and is priced with the variance of {used:g}. "
                f"For {used:g} periods write {used:g} / {self.periods_per_year:g}"
            )
        return whole.astype(np.intp)

    @property
    def current_vol(self) -> float:
        return math.sqrt(self.h0 * self.periods_per_year)

    def with_vol(self, vol: float) -> Self:
        return replace(self, h0=vol * vol / self.periods_per_year)
