"""American prices and Greeks under Black-Scholes, from the exercise boundary (chapter 25)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib.contracts import Batch, Greeks, Market, Option
from svlib.errors import NumericalError, warn
from svlib.methods.analytic.american_puts import SIZES, Puts, boundary_count, without_volatility
from svlib.methods.analytic.black import black_scholes, black_scholes_greeks
from svlib.methods.base import Method
from svlib.models.black_scholes import BlackScholes

_CHUNK = 4096
_BUMP = 1e-6


@dataclass(frozen=True)
class ExerciseBoundary(Method):
    """American options under `BlackScholes`, from the integral equation for the boundary.

    The price is the European one plus the interest, less the dividends, that is earned while the
    spot is beyond the boundary. The boundary gets more nodes until two prices agree.

    Negative rates can give two boundaries: for a put, when dividend < rate < 0. Such options are
    left to other methods, as are cash dividends and curves.

    Parameters
    ----------
    tolerance : float
        The error allowed, as a share of the spot: the default is 0.0001 on a spot of 100. If the
        finest boundary is not enough there is a warning.

    References
    ----------
    Kim (1990); Andersen, Lake and Offengenden (2016).

    Examples
    --------
    >>> import svlib as sv
    >>> put = sv.Option(100, 1.0, "put", "american")
    >>> round(sv.price(sv.BlackScholes(0.2), put, sv.Market(100, 0.05)).value, 4)
    6.0904
    """

    tolerance: float = 1e-6

    american = vol_arrays = True

    def __post_init__(self) -> None:
        allowed = check.Range(0, 1, open_low=True, open_high=True)
        object.__setattr__(self, "tolerance", check.number("tolerance", self.tolerance, allowed))

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, BlackScholes)

    @classmethod
    def handles(cls, model: Any, batch: Batch) -> bool:
        return batch.features == {"american"} and not (boundary_count(batch) == 2).any()

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        vol = np.full(len(batch), model.vol)
        value = black_scholes(batch, vol)
        certain, bounded = _cases(batch, vol)
        if certain.size:
            value[certain] = without_volatility(batch.take(certain))[0]
        found = _in_chunks(self._prices, batch, vol, bounded)
        value[bounded] = np.maximum(value[bounded], found)
        return np.maximum(value, batch.payoff), None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        vol = np.full(len(batch), model.vol)
        certain, bounded = _cases(batch, vol)
        # With no volatility, the option is a European one that expires at the best moment.
        expiry = batch.expiry.copy()
        expiry[certain] = without_volatility(batch.take(certain))[1]
        plain = black_scholes_greeks(replace(batch, expiry=expiry), vol)
        theta = np.where(expiry < batch.expiry, 0.0, plain.theta)
        table = np.array([plain.delta, plain.gamma, theta, plain.rho, plain.vega])
        table[:, bounded] = _in_chunks(self._greeks, batch, vol, bounded)
        return Greeks(*table)

    def slack(self, model: Any, batch: Batch) -> Floats:
        return self.tolerance * batch.spot

    def critical_spot(self, model: BlackScholes, option: Option, market: Market) -> Any:
        """The spot at and beyond which each option is exercised today.

        An array of expiries traces the boundary. It is 0 for a put, and infinite for a call, that
        is never exercised early. Its error is under 10 times `tolerance`, as a share of itself.

        Examples
        --------
        >>> import svlib as sv
        >>> puts = sv.Option(100, [0, 0.25, 1], "put", "american")
        >>> ExerciseBoundary().critical_spot(BlackScholes(0.2), puts, sv.Market(100, 0.05)).round(1)
        array([100. ,  86.8,  80.9])
        """
        check.instance("model", model, BlackScholes)
        batch = Batch.of(option, market, vol=model.vol)
        batch.require_plain("critical_spot", "american")
        if not batch.american:
            raise ValueError("option must be American to have an exercise boundary")
        if (boundary_count(batch) == 2).any():
            raise ValueError("these negative rates give two exercise boundaries, and not one")
        vol = np.full(batch.shape, model.vol).ravel()
        certain, bounded = _cases(batch, vol)
        level = np.full(len(batch), -np.inf)
        level[certain] = Puts.of(replace(batch, expiry=1 + vol).take(certain), 1.0).start
        level[bounded] = _in_chunks(self._levels, batch, vol, bounded)
        return batch.restore(batch.strike * np.exp(-batch.sign * level))

    def _prices(self, batch: Batch, vol: Floats) -> Floats:
        value = np.empty(len(batch))
        for rows, puts, depths, found in _refine(batch, vol, Puts.value, self.slack(None, batch)):
            value[rows] = np.where(puts.height(depths) > 0, found, 0.0)
        return value

    def _levels(self, batch: Batch, vol: Floats) -> Floats:
        def today(puts: Puts, depths: Floats) -> Floats:
            return puts.start - depths[:, -1]

        level = np.empty(len(batch))
        for rows, _, _, found in _refine(batch, vol, today, 10 * self.tolerance + 0 * vol):
            level[rows] = found
        return level

    def _greeks(self, batch: Batch, vol: Floats) -> Floats:
        table = np.empty((5, len(batch)))
        # A price can settle before its slopes have, above all when the option is short.
        allowed = self.tolerance * batch.spot * np.minimum(vol * np.sqrt(batch.expiry), 0.1)
        for rows, puts, depths, _ in _refine(batch, vol, Puts.value, allowed):
            table[:, rows] = _read_greeks(batch.take(rows), vol[rows], puts, depths)
        return table


def _cases(batch: Batch, vol: Floats) -> tuple[Any, Any]:
    """The entries that may be exercised early: those with no volatility, and the others."""
    drift = np.abs(batch.rate - batch.dividend) * batch.expiry
    early = boundary_count(batch) == 1
    certain = vol * np.sqrt(batch.expiry) < 1e-9 + 1e-4 * drift  # it adds under 1e-8 of the spot
    return np.flatnonzero(early & certain), np.flatnonzero(early & ~certain)


def _in_chunks(work: Callable[..., Floats], batch: Batch, vol: Floats, rows: Any) -> Floats:
    if rows.size <= _CHUNK:
        return work(batch if rows.size == len(batch) else batch.take(rows), vol[rows])
    chunks = np.array_split(rows, rows.size // _CHUNK + 1)
    parts = map_chunks(lambda i: work(batch.take(i), vol[i]), chunks, "boundaries")
    return np.concatenate(list(parts), axis=-1)


def _refine(
    batch: Batch, vol: Floats, read: Callable[[Puts, Floats], Floats], allowed: Floats
) -> Iterator[tuple[Any, Puts, Floats, Floats]]:
    """Yield (rows, puts, depths, reading) as each entry's last two readings come to agree."""
    puts, rows = Puts.of(batch, vol), np.arange(len(batch))
    depths = puts.boundary(SIZES[0], within=0.03)
    last = read(puts, depths)
    for size in SIZES[1:]:
        depths = puts.boundary(size, depths)
        found = read(puts, depths)
        error = np.abs(found - last) / allowed[rows]
        done = error <= 1
        if done.all() or size == SIZES[-1]:
            break
        yield rows[done], puts.take(done), depths[done], found[done]
        rows, puts, depths, last = rows[~done], puts.take(~done), depths[~done], found[~done]
    if not done.all():
        i = rows[error.argmax()]
        where = f"strike {batch.strike[i]:g}, expiry {batch.expiry[i]:g} and vol {vol[i]:g}"
        if np.isnan(found).any():
            raise NumericalError(f"ExerciseBoundary found no boundary at {where}. Use CRR")
        warn(
            f"ExerciseBoundary has not converged for {(~done).sum()} option(s). At {where} the "
            f"estimated error is {error.max():.2g} times what is allowed. Raise the tolerance"
        )
    yield rows, puts, depths, found


def _read_greeks(batch: Batch, vol: Floats, puts: Puts, depths: Floats) -> Floats:
    """Delta and gamma from the formula, theta from the pricing equation, and the rest by bumps."""

    def settled(moved: Puts) -> tuple[Floats, Floats]:
        exact = moved.boundary(depths.shape[1], depths, within=1e-6)
        return exact, moved.slopes(exact)

    depths, (unit_value, slope, bend) = settled(puts)
    spot, ratio, value = batch.spot, np.exp(puts.log_spot), puts.unit * unit_value
    delta = np.where(batch.is_call, unit_value - ratio * slope, slope)
    gamma = np.where(batch.is_call, ratio, 1.0) * bend / spot
    theta = batch.rate * value - (batch.rate - batch.dividend) * spot * delta
    theta -= 0.5 * vol**2 * spot**2 * gamma
    # The rate moves away from the dividend, since the boundary's start has a kink where they meet.
    step = _BUMP * np.where(batch.is_call & (batch.rate <= batch.dividend), -1.0, 1.0)
    rho, vega = (
        puts.unit * (settled(moved)[1][0] - unit_value)
        for moved in (
            Puts.of(replace(batch, rate=batch.rate + step), vol),
            Puts.of(batch, vol * (1 + _BUMP)),
        )
    )
    held = [delta, gamma.clip(0), np.minimum(theta, 0), rho / step, vega / (vol * _BUMP)]
    return np.where(puts.height(depths) > 0, held, np.outer([1, 0, 0, 0, 0], batch.sign))
