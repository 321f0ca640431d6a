"""From past closes to the distribution of today's volatility, with particles (chapter 10)."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._progress import track
from svlib._random import Seed, fixed_seed
from svlib.errors import NumericalError, warn
from svlib.estimation.filters.filtered import Filtered
from svlib.estimation.filters.mutation import Mutation
from svlib.estimation.filters.observations import Observations
from svlib.estimation.filters.ou_mutation import OUMutation
from svlib.estimation.filters.resampling import ESS, LOGLIK, MEAN, WEIGHTS
from svlib.estimation.filters.swarm import Swarm
from svlib.models.base import Model
from svlib.models.latent import OUVol
from svlib.models.static import VolDistribution

_MOST_PARTICLES = 50_000_000  # about 3 GB of working arrays
_MOST_SUBSTEPS = 100_000  # under a second each, in a trading day
_COLLAPSED = 5.0  # effective particles; fewer for a cloud of under 625


@dataclass(frozen=True, eq=False, repr=False)
class FilterRun(Filtered):
    """What `particle_filter` returns.

    Attributes
    ----------
    vol, lower, upper : Series or ndarray
        The mean of the volatility a year at each close but the first, given the closes up to then,
        and its 5% and 95% quantiles. They are Series if the closes were one.
    loglik : float
        The log-likelihood of the log returns, as decimals.
    """

    _swarm: Swarm
    _drift: float

    @property
    def ess(self) -> Any:
        """The effective sample size 1 / sum(weights^2) at each close; 0 where all vanished."""
        return self._column(ESS, "ess")

    @property
    def last(self) -> VolDistribution:
        """The volatility's distribution at the last close, which is the static model."""
        return VolDistribution(self._swarm.vol, self._swarm.weights)

    @property
    def dynamic(self) -> Model:
        """The filtered model, started from the last particles and ready for `price`."""
        return self._swarm.mutation.dynamic(deepcopy(self._swarm.cloud), self._swarm.weights.copy())

    def extend(self, closes: Any) -> "FilterRun":
        """Continue with later closes. The result equals one run over all; this run is unchanged."""
        seen = self._seen.extended(closes)
        self._swarm.mutation.check_size(int(seen.moves.sum()), self._swarm.weights.size)
        return _continue(seen, self._table, deepcopy(self._swarm), self._drift)


def particle_filter(
    model: Model,
    closes: Any,
    drift: float = 0.0,
    particles: int = 1000,
    seed: Seed = None,
    *,
    weights: str = "likelihood",
    width: float | None = None,
    substeps: int | None = None,
    memory: bool | None = None,
    periods_per_year: float | None = None,
) -> FilterRun:
    """Estimate a hidden volatility, day by day, from the closes seen so far.

    Each period every particle moves as the model says, and is weighted by the observed return.
    With leverage the return then moves it too, so that a fall raises the vol of that same close.

    Parameters
    ----------
    model : OUVol or FractionalOUVol
    closes : array_like or Series
        Prices, oldest first. A NaN is a missing close, and so is each period of a gap of more
        than a week between dates: the particles move on, and the next return spans the gap.
    drift : float
        The real-world growth rate of the price a year. Results barely depend on it.
    particles : int
        Errors fall like its inverse square root.
    seed : int or Generator, optional
    weights : {"likelihood", "triangular", "exponential"}
        The default weighs by the return's normal density, and resamples systematically when the
        effective sample size falls below half. The others are the kernels ``1 - abs(x)`` and
        ``exp(-2 abs(x))`` of Florescu and Viens (2008), and select their filter: Euler steps from
        one point, a weight for how near a simulated return lands, and multinomial resampling every
        period.
    width : float, optional
        The kernel's scale, in log price. By default ``particles ** (-1 / 3)``, as published.
    substeps : int, optional
        Steps a period: by default 1, or ``particles ** (1 / 3)`` with a kernel.
    memory : bool, optional
        Whether a `FractionalOUVol`'s noise remembers earlier periods. By default it does, except
        with a kernel, where it restarts at each close as published.
    periods_per_year : float, optional
        By default read from the dates, or else 252.

    Returns
    -------
    FilterRun

    Warns
    -----
    SvlibWarning
        If a few particles take nearly all the weight, or if every weight vanishes. In the second
        case that return is ignored, where the papers set Y = 0, and `loglik` is minus infinity.

    Notes
    -----
    A kernel filters returns blurred by the kernel. The published width, 0.1 for 1,000 particles,
    is ten times a typical daily return, so its output hardly follows the data, and is biased
    low. On simulated prices its error is larger than that of the prior mean.

    Examples
    --------
    >>> import svlib as sv
    >>> closes = sv.load_prices("sp500")["2008"]
    >>> run = particle_filter(sv.OUVol(5.0, -1.6, 1.2), closes, drift=0.05, seed=1)
    >>> run.vol.idxmax().month_name()
    'October'
    """
    kind = WEIGHTS.index(check.choice("weights", weights, WEIGHTS))
    published = kind > 0
    particles = check.count("particles", particles, least=2)
    if particles > _MOST_PARTICLES:
        raise ValueError(f"particles must be at most {_MOST_PARTICLES:,}; got {particles:,}")
    if width is not None and not published:
        raise ValueError("width needs a kernel: pass weights='triangular' or 'exponential' too")
    width = check.number("width", particles ** (-1 / 3) if width is None else width, check.POSITIVE)
    if substeps is None:
        substeps = round(particles ** (1 / 3)) if published else 1
    if (substeps := check.count("substeps", substeps)) > _MOST_SUBSTEPS:
        raise ValueError(f"substeps must be at most {_MOST_SUBSTEPS:,}; got {substeps:,}")
    if memory is not None:
        check.instance("memory", memory, bool)
    build = _mutation_for(model, not published if memory is None else memory)
    seen = Observations.of(closes, periods_per_year)
    mutation = build(model, seen.dt, substeps, published)
    mutation.check_size(int(seen.moves.sum()), particles)
    drift = check.number("drift", drift, check.RATE)
    swarm = Swarm.start(mutation, particles, kind, width, fixed_seed(seed))
    return _continue(seen, np.empty((0, LOGLIK + 1)), swarm, drift)


def _mutation_for(model: Model, memory: bool) -> Callable[[Any, float, int, bool], Mutation]:
    if isinstance(model, OUVol):
        return OUMutation
    from svlib.models.fractional import FractionalOUVol

    if not isinstance(model, FractionalOUVol):
        raise TypeError(f"model must be an OUVol or a FractionalOUVol; got {model!r:.60}")
    from svlib.estimation.filters.fractional_mutation import fractional_mutation

    return partial(fractional_mutation, memory=memory)


def _continue(seen: Observations, done: Floats, swarm: Swarm, drift: float) -> FilterRun:
    """Filter the rows of `seen` that `done` does not cover."""
    excess, first = seen.excess(drift), len(done)
    table = np.concatenate([done, np.zeros((excess.size - first, done.shape[1]))])
    rows = zip(excess[first:].tolist(), seen.moves[first:].tolist(), table[first:], strict=True)
    for row in track(rows, excess.size - first, "filter"):
        swarm.observe(*row)
    table[table[:, LOGLIK] == -np.inf, ESS] = 0.0
    _report_trouble(seen, table, first, swarm)
    return FilterRun(seen, table, swarm, drift)


def _report_trouble(seen: Observations, table: Floats, first: int, swarm: Swarm) -> None:
    broken = ~np.isfinite(table[:, MEAN]) | np.isnan(table[:, LOGLIK])
    if broken.any():
        raise NumericalError(
            f"the particles' volatility stopped being finite {seen.place(int(broken.argmax()))}: "
            "check the model's parameters, link and psi"
        )
    ess = table[first:, ESS]
    if (rows := first + np.flatnonzero(ess == 0)).size:
        warn(
            f"every particle's weight vanished in {rows.size} of {ess.size} periods, first "
            f"{seen.place(rows[0])}. Those returns were ignored, so the vol is wrong after them: "
            f"use a width above {swarm.width:.3g}, or weights='likelihood'"
        )
    elif (rows := first + np.flatnonzero(ess < min(_COLLAPSED, swarm.weights.size**0.25))).size:
        warn(
            f"the filter collapsed onto a few particles in {rows.size} of {ess.size} periods, "
            f"first {seen.place(rows[0])}: the model finds those returns very unlikely, and the "
            "vol and its band are unreliable after them. Check the data and parameters, or add "
            "particles" + " or widen the kernel" * (swarm.kind > 0)
        )
