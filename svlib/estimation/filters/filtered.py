"""What a filter returns, whether it uses particles or a grid (chapter 10)."""

from dataclasses import dataclass, field
from typing import Any

from svlib._checks import Floats
from svlib.estimation.filters.observations import Observations
from svlib.estimation.filters.resampling import LOGLIK, LOWER, MEAN, UPPER


@dataclass(frozen=True, eq=False, repr=False)
class Filtered:
    """The volatility at each close but the first, given the closes up to then.

    Paths are pandas Series if the closes were one, and arrays otherwise.
    """

    _seen: Observations = field(repr=False)
    _table: Floats = field(repr=False)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({len(self._table)} periods, "
            f"last vol {self._table[-1, MEAN]:.4f}, loglik {self.loglik:.2f})"
        )

    @property
    def vol(self) -> Any:
        """The filtered mean of the volatility a year."""
        return self._column(MEAN, "vol")

    @property
    def lower(self) -> Any:
        """Its 5% quantile."""
        return self._column(LOWER, "lower")

    @property
    def upper(self) -> Any:
        """Its 95% quantile."""
        return self._column(UPPER, "upper")

    @property
    def loglik(self) -> float:
        """The log-likelihood of the log returns, as decimals."""
        return float(self._table[:, LOGLIK].sum())

    def _column(self, column: int, name: str) -> Any:
        return self._seen.closes.label(self._table[:, column].copy(), name)
