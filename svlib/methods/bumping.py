"""Greeks by bumping an input and pricing again, on common random numbers."""

from dataclasses import replace
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.methods.base import Method

RATE_BUMP = 1e-4
_TYPICAL_VOL = 0.2


def bumped_greeks(model: Any, batch: Batch, method: Method) -> Greeks:
    """Central differences in the spot, the expiry, the rate and the current volatility."""
    method = method.with_fixed_seed()

    def value(**moved: Any) -> Floats:
        return method.solve(model, replace(batch, **moved))[0]

    deviation = max(model.current_vol or _TYPICAL_VOL, 0.05) * np.sqrt(batch.expiry)
    ds = batch.spot * np.minimum(method.spot_bump * deviation, 0.1)
    up, down = value(spot=batch.spot + ds), value(spot=batch.spot - ds)
    return Greeks(
        delta=(up - down) / (2 * ds),
        gamma=(up - 2 * value() + down) / ds**2,
        theta=bumped_theta(model, batch, method),
        rho=bumped_rho(model, batch, method),
        vega=bumped_vega(model, batch, method),
    )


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
    step = method.relative_bump * max(vol, 0.01)
    high, low = vol + step, max(vol - step, 0.0)
    up = method.solve(model.with_vol(high), batch)[0]
    down = method.solve(model.with_vol(low), batch)[0]
    return (up - down) / (high - low)
