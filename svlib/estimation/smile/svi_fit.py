"""Fit an SVI smile to one expiry's quotes, free of arbitrage (chapter 02)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import warn
from svlib.estimation.slsqp import slsqp
from svlib.estimation.smile.quote_table import Quotes
from svlib.estimation.smile.smile import CHECKED_STRIKES, density_factor, strike_grid
from svlib.estimation.smile.svi import PARAMETERS, SVI, svi_curve

LEAST_QUOTES = 5
_LEAST_ERROR = 0.001  # in at-the-money vol: five parameters cannot follow a smile more closely
_FITTED_STRIKES = 161
# A start with a positive density, in the terms of `_raw`.
_GENTLE = np.array([0.9, 0.5, 0.3, 0.3, 1.0])
# The constraints hold on a grid, so they are met with room for what lies between its points.
_MARGIN = 0.002
_OVERRIDE = 0.01  # in vol: a constraint that costs a quote more than this is reported
_NEAR = 0.2  # of the largest vega: within about 1.8 standard deviations of the money
_WORST_CONDITION = 1e10  # beyond it, round-off decides the standard errors


def fit_svi(quotes: Quotes, *, arbitrage_free: bool = True) -> SVI:
    """Fit an `SVI` smile to the implied vols of one expiry.

    Each error is measured against its quote's half-spread, widened by the price of 0.001 of
    at-the-money vol, so a cheap option far from the money counts for little and its vol may be
    missed by several points. The loss is quadratic for small errors and linear for large ones, so a
    stale quote has little pull. Outside the quoted strikes the smile is an extrapolation.

    Parameters
    ----------
    quotes : Quotes
        At least five, of one expiry: `smile_quotes(chain).select(expiries=...)`.
    arbitrage_free : bool
        Keep the implied density positive. A fit that fails to, or does not converge, warns. So
        does one that must move over a vol point further from a spread near the money to do it.

    Examples
    --------
    >>> import svlib as sv
    >>> smile = fit_svi(sv.smile_quotes(sv.load_chain()).select(expiries="2026-12-18"))
    >>> print(f"{smile.vol(7500):.2f} {smile.butterfly_free}")
    0.16 True
    """
    check.instance("quotes", quotes, Quotes)
    if (expiries := quotes.table["expiry"].nunique()) > 1:
        raise ValueError(
            f"quotes has {expiries} expiries: pick one with .select(expiries=), or use fit_surface"
        )
    if len(quotes) < LEAST_QUOTES:
        raise ValueError(f"quotes must hold at least {LEAST_QUOTES} strikes; got {len(quotes)}")
    return fit_above(quotes, None, arbitrage_free)


def fit_above(quotes: Quotes, earlier: SVI | None, constrained: bool) -> SVI:
    """Fit a smile that, if `constrained`, has a positive density and lies above `earlier`."""
    table, vol = quotes.table, quotes.vol
    k, vega = table["log_moneyness"].to_numpy(), table["vega"].to_numpy()
    years, forward = table["years"].iloc[0], table["forward"].iloc[0]
    half_spread = (table["ask_vol"] - table["bid_vol"]).to_numpy() / 2
    scale = np.hypot(half_spread, _LEAST_ERROR / np.maximum(vega / vega.max(), 1e-12))
    unit = vol[np.abs(k).argmin()] * np.sqrt(years)

    def misses(raw: Any) -> Any:
        return (np.sqrt(svi_curve(k, *raw)[0] / years) - vol) / scale

    def loss(x: Any) -> Any:
        # The logarithm moves no minimum, and keeps the first steps from a poor start short.
        return np.log(np.sqrt(1 + misses(_raw(x, unit)) ** 2).mean(axis=-1))

    def beyond_spreads(x: Floats) -> float:
        gaps = np.abs(misses(_raw(x, unit))) * scale - half_spread
        return float(gaps[vega >= _NEAR * vega.max()].max().clip(min=0))

    starts = [_linear_start(k / unit, vol**2 * years / unit**2, vol * scale)]
    starts.append(_scaled(earlier, unit) if earlier else _GENTLE)
    coarse, fine = (_room(size, unit, earlier) for size in (_FITTED_STRIKES, CHECKED_STRIKES))
    best, converged = _minimise(loss, coarse if constrained else None, starts, unit)
    if constrained and fine(best).min() < -0.9 * _MARGIN:
        best, converged = _minimise(loss, fine, [best], unit)
    a, b, rho, m, s = (float(each[0]) for each in _raw(best, unit))
    smile = SVI(a, b, rho, m, s, years, forward)
    if not converged or (constrained and not smile.butterfly_free):
        problem = "admits a butterfly arbitrage" if converged else "did not converge"
        warn(f"the SVI fit for {table['expiry'].iloc[0]:%Y-%m-%d} {problem}")
    elif constrained and (gap := beyond_spreads(best)) > _OVERRIDE:
        free = _minimise(loss, None, starts, unit)[0]
        if gap - beyond_spreads(free) > _OVERRIDE:
            warn(
                f"the quotes for {table['expiry'].iloc[0]:%Y-%m-%d} hold an arbitrage, or lead to "
                f"one in the wings, so the fit overrides them by up to {100 * gap:.1f} vol points. "
                "arbitrage_free=False follows them"
            )
    rmse = float(np.sqrt(np.mean((smile.vol(table["strike"]) - vol) ** 2)))
    stderr = _standard_errors(misses, np.array([a, b, rho, m, s])) if converged else None
    return replace(smile, rmse=rmse, stderr=stderr or smile.stderr, converged=bool(converged))


def _standard_errors(misses: Callable[[Any], Any], raw: Floats) -> dict[str, float] | None:
    """The sandwich errors (Huber, 1967) of the loss sqrt(1 + miss^2), or None if there are none."""
    miss = misses(raw)
    slopes = _jacobian(lambda x: misses(x.T[..., None]))(raw)
    pull, bend = miss / np.sqrt(1 + miss**2), (1 + miss**2) ** -1.5
    weighted = slopes * np.sqrt(bend)[:, None]
    size = np.linalg.norm(weighted, axis=0)
    if miss.size <= raw.size or np.linalg.cond(weighted / size) > _WORST_CONDITION:
        return None
    response = np.linalg.pinv(weighted / size) / size[:, None]
    # A quote draws the fit towards itself, so its miss understates its error (HC2).
    leverage = np.einsum("ij,ji->i", weighted, response)
    variance = response**2 @ (pull**2 / bend / np.maximum(1 - leverage, 1e-12))
    return dict(zip(PARAMETERS, np.sqrt(variance).tolist(), strict=True))


def _room(size: int, unit: float, earlier: SVI | None) -> Callable[[Any], Any]:
    """Constraints, at `size` strikes, that are positive where there is no arbitrage."""
    grid = strike_grid(unit, size)
    floors = [earlier.curve(grid)[0]] if earlier else []

    def room(x: Any) -> Any:
        curve = svi_curve(grid, *_raw(x, unit))
        gaps = [np.log(curve[0] / floor) for floor in floors]
        return np.concatenate([density_factor(grid, *curve), *gaps], axis=-1) - _MARGIN

    return room


def _minimise(loss: Any, room: Any, starts: list[Floats], unit: float) -> tuple[Floats, bool]:
    """The least `loss` with `room` >= 0 from any start, and whether that search converged."""
    steepest = min(1.9 / unit, 5.0)  # a wing's slope in w must be under 2 (Lee, 2004)
    low, high = np.array([[1e-3, 1e-4, 1e-4, -10, 0.05], [100, steepest, steepest, 10, 20]])
    fits = [
        slsqp(
            loss,
            np.clip(start, low, high),
            jac=_jacobian(loss),
            bounds=Bounds(low, high),
            constraints=[{"type": "ineq", "fun": room, "jac": _jacobian(room)}] if room else [],
            options={"ftol": 1e-10, "maxiter": 300},
        )
        for start in starts
    ]
    best = min(fits, key=lambda fit: (not fit.success, fit.fun))
    return best.x, best.success


def _scaled(smile: SVI, unit: float) -> Floats:
    """The inverse of `_raw`."""
    least = smile.a + smile.b * smile.s * np.sqrt(1 - smile.rho**2)
    slopes = smile.b * (1 - smile.rho), smile.b * (1 + smile.rho)
    return np.array([least / unit, *slopes, smile.m, smile.s]) / unit


def _raw(x: Any, unit: float) -> tuple[Any, ...]:
    """(a, b, rho, m, s) from the least variance, the wings' slopes, m and s, all near 1 in size."""
    least, left, right, m, s = x.T[..., None]
    a = least - s * np.sqrt(left * right)
    return (
        a * unit**2,
        unit * (left + right) / 2,
        (right - left) / (right + left),
        m * unit,
        s * unit,
    )


def _jacobian(function: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    """Derivatives exact to round-off, by a step along the imaginary axis in each parameter."""
    return lambda x: np.ascontiguousarray(function(x + 1e-30j * np.eye(x.size)).imag.T) * 1e30


def _linear_start(k: Floats, w: Floats, error: Floats) -> Floats:
    """The best of a grid of (m, s), at each of which the other three enter linearly."""
    m, s = (each.reshape(-1, 1) for each in np.meshgrid([-1, 0, 0.5, 1, 2], [0.3, 1.0, 3.0]))
    root = np.hypot(k - m, s)
    design = np.stack([np.ones_like(root), (root - k + m) / 2, (root + k - m) / 2], axis=-1)
    linear = np.linalg.pinv(design / error[:, None]) @ (w / error)
    linear[:, 1:] = linear[:, 1:].clip(min=0.01)
    best = np.abs((np.einsum("gij,gj->gi", design, linear) - w) / error).sum(axis=1).argmin()
    a, left, right = linear[best]
    return np.array([a + s[best, 0] * np.sqrt(left * right), left, right, m[best, 0], s[best, 0]])
