"""Greeks by bumping an input and pricing again, on common random numbers."""

from dataclasses import replace
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.errors import quietly
from svlib.methods.base import Method

RATE_BUMP = 1e-4
_TYPICAL_VOL = 0.2


def bumped_greeks(model: Any, batch: Batch, method: Method) -> Greeks:
    """Central differences in the spot, the expiry, the rate and the current volatility."""
    method = method.with_fixed_seed()

    def value(**moved: Any) -> Floats:
        return method.solve(model, replace(batch, **moved))[0]

    deviation = np.maximum(typical_vol(model, batch), 0.05) * np.sqrt(batch.expiry)
    ds = batch.spot * np.minimum(method.spot_bump * deviation, 0.1)
    centre = batch.spot
    if batch.barrier:  # all three spots must be on today's side of it
        lower, upper = batch.barrier.lower or 0.0, batch.barrier.upper or np.inf
        ds = np.minimum(ds, (upper - lower) / 4)
        centre = centre + ds * (centre - ds <= lower) - ds * (centre + ds >= upper)
    down, middle, up = (value(spot=centre + side * ds) for side in (-1, 0, 1))
    gamma = (up - 2 * middle + down) / ds**2
    return Greeks(
        delta=(up - down) / (2 * ds) + gamma * (batch.spot - centre),
        gamma=gamma,
        theta=bumped_theta(model, batch, method),
        rho=bumped_rho(model, batch, method),
        vega=bumped_vega(model, batch, method),
    )


def typical_vol(model: Any, batch: Batch) -> Any:
    """A volatility that sets the scale of a bump or of an error: one, or one for each entry."""
    if hasattr(model, "local_vol"):
        vol = model.local_vol(batch.spot, 0.0)
    else:
        vol = getattr(model, "rms", model.current_vol)
    return _TYPICAL_VOL if vol is None else np.where(vol > 0, vol, _TYPICAL_VOL)


def bumped_theta(model: Any, batch: Batch, method: Method) -> Floats:
    """dV/dt, as every date of the contract and the market draws nearer."""
    dates = [time for time, _ in batch.cash_dividends]
    for dated in (batch.curve, batch.average, batch.path_payoff):
        dates += [time for time in dated.times if time > 0] if dated else []
    dt = method.relative_bump * (min(batch.expiry.min(), *dates) if dates else batch.expiry)
    later, sooner = (method.solve(model, batch.after(step))[0] for step in (dt, -dt))
    return (later - sooner) / (2 * dt)


def bumped_rho(model: Any, batch: Batch, method: Method) -> Floats:
    """dV/dr. A random `method` must have a fixed seed."""
    up = method.solve(model, replace(batch, rate=batch.rate + RATE_BUMP))[0]
    down = method.solve(model, replace(batch, rate=batch.rate - RATE_BUMP))[0]
    return (up - down) / (2 * RATE_BUMP)


def bumped_vega(model: Any, batch: Batch, method: Method) -> Floats | None:
    """dV/d(current vol), or None if the model has none. A random `method` needs a fixed seed."""
    if (vol := model.current_vol) is None:
        return None
    high, low = bumped_vols(model, method.relative_bump * np.maximum(vol, 0.01))
    up = method.solve(model.with_vol(high), batch)[0]
    down = method.solve(model.with_vol(low), batch)[0]
    return (up - down) / (high - low)


def bumped_vols(model: Any, step: Any) -> tuple[Any, Any]:
    """The current vol plus and less `step`, or itself on a side where the model has no such vol."""

    def reachable(vol: Any) -> Any:
        try:
            with quietly():
                model.with_vol(vol)
        except ValueError:  # the link exp(-|y|), for one, gives no vol above 1
            return model.current_vol
        return vol

    vol = model.current_vol
    return reachable(vol + step), reachable(np.maximum(vol - step, 0.0))
