"""What `calibrate` returns, and the words of its summary (chapter 08)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svlib.estimation.calibration.search_space import parameters
from svlib.estimation.results import Fit

_ASSUMPTION = (
    "The standard errors assume that the model is right, that the quotes' errors are independent "
    "and of equal variance once weighted, and that prices are linear in the parameters near the "
    "fit. A model's misfit is seldom independent, so they tend to be too small."
)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Fit):
    r"""The result of `calibrate`. `summary()` shows it as a table.

    Attributes
    ----------
    model : Model
        The best found.
    sse, rmse : float
        The weighted sum of squared errors, and the root of their weighted mean.
    converged : bool
        Whether the search stopped at a minimum, which may be a local one.
    at_bound : tuple of str
        The parameters that ended on a bound: the data may want them beyond it.
    residuals : ndarray
        Each quote's unweighted error, model less market, in the units of the loss.
    prices, option, market
        The quotes that were fitted. `prices` has the shape of `residuals`.
    loss : str
        As given to `calibrate`.
    stderr : dict of float
        The standard error of each of `params`. It is infinite for one that the quotes cannot
        identify. It is NaN for one on a bound, and the others then take that one as known. It is
        NaN too if the search did not converge, or no quote is left over to measure the noise.

    Notes
    -----
    The covariance is :math:`s^2 (J^\top J)^{-1}`. Here J is the Jacobian of the weighted errors,
    and :math:`s^2` is `sse` over the number of quotes less the number of parameters. This assumes
    that the model is right, that the weighted errors are independent and of equal variance, and
    that prices are linear in the parameters over a standard error or two. On market quotes the
    errors are mostly misfit, which neighbouring strikes share, so the standard errors tend to be
    too small. They leave out errors in the market's inputs, and a random method's own error.
    """

    model: Any
    sse: float
    rmse: float
    converged: bool
    at_bound: tuple[str, ...]
    residuals: Any = field(repr=False)
    prices: Any = field(default=None, repr=False)
    option: Any = field(default=None, repr=False)
    market: Any = field(default=None, repr=False)
    loss: str = field(default="price", repr=False)
    stderr: dict[str, float] = field(default_factory=dict, repr=False)
    _correlation: Any = field(default=None, repr=False)

    @property
    def params(self) -> dict[str, float]:
        """The fitted parameters by name, without those that were fixed."""
        return {name: parameters(self.model, name.split("[")[0])[name] for name in self.stderr}

    @property
    def correlation(self) -> Any:
        """A DataFrame of the estimates' correlations. Near 1 or -1, one stands in for another."""
        import pandas as pd  # slow to import, and a fit does not need it

        return pd.DataFrame(self._correlation, list(self.stderr), list(self.stderr), copy=True)

    def _title(self) -> str:
        return f"{type(self.model).__name__} calibrated by least squares"

    def _facts(self) -> dict[str, Any]:
        facts = {"quotes": np.size(self.residuals), "sse": self.sse, "rmse": self.rmse}
        names = list(self.stderr)
        pairs = [
            (a, b, self._correlation[i, j])
            for j, b in enumerate(names)
            for i, a in enumerate(names[:j])
        ]
        if pairs := [pair for pair in pairs if math.isfinite(pair[2])]:
            a, b, value = max(pairs, key=lambda pair: abs(pair[2]))
            return facts | {"strongest correlation": f"{value:.3f}, of {a} with {b}"}
        return facts

    def _notes(self) -> list[str]:
        if not self.converged:
            return ["There are no standard errors, since the search did not reach a minimum."]
        notes = [_ASSUMPTION]
        if self.at_bound:
            notes.append(f"On a bound, and so taken as known: {', '.join(self.at_bound)}.")
        inside = {name: e for name, e in self.stderr.items() if name not in self.at_bound}
        if unknown := [name for name, error in inside.items() if math.isinf(error)]:
            notes.append(f"The quotes do not identify {', '.join(unknown)}.")
        if any(map(math.isnan, inside.values())):
            notes.append("No quote is left over to measure the size of the errors.")
        return notes
