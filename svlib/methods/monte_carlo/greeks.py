"""Greeks as differences on common random numbers, each with its standard error (chapter 06).

Every price here is a column of `Estimate.parts`. A Greek is worked out for each part of the paths,
and the scatter of the parts gives its error.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.errors import quietly, warn
from svlib.methods.bumping import RATE_BUMP, bumped_vols, typical_vol
from svlib.methods.monte_carlo.runner import FixedRun, distinct_dates, is_plain, required_scheme
from svlib.methods.monte_carlo.sampling import error_of_mean
from svlib.models.local_vol import LocalVol

# In standard deviations of the log price. A kink in the payoff shows only on the paths that a bump
# carries across it, so where the price itself is drawn the bump is wide and of fourth order.
_SMOOTH_BUMP, _KINKED_BUMP, _PATH_BUMP = 0.05, 0.3, 0.2
_RELATIVE_BUMP = 0.02
_PATH_RATE_BUMP = 0.005  # times the expiry, if that is over a year


def sampled_greeks(run: FixedRun, model: Any, batch: Batch) -> Greeks:
    """The five Greeks, carrying their standard errors."""
    value, delta, gamma, truncation = _in_the_spot(run, model, batch)
    with quietly():  # the run at today's inputs has given any warning
        parts = {"delta": delta, "gamma": gamma, "rho": _rho(run, model, batch)}
        if (vol := model.current_vol) is not None:
            high, low = bumped_vols(model, _RELATIVE_BUMP * max(vol, 0.01))
            up, down = (run.solve(model.with_vol(each), batch).parts for each in (high, low))
            parts["vega"] = (up - down) / (high - low)
    local = required_scheme(model).model
    if isinstance(local, LocalVol) and is_plain(batch):
        parts["theta"] = _theta_by_equation(local, batch, value, delta, gamma)
    else:
        parts["theta"] = _theta(run, model, batch)
    errors = {name: error_of_mean(column) for name, column in parts.items()}
    errors["gamma"] = np.hypot(errors["gamma"], truncation)
    greeks = Greeks(**{name: column.mean(axis=0) for name, column in parts.items()})
    return greeks.with_stderr(Greeks(**errors))


def _in_the_spot(run: FixedRun, model: Any, batch: Batch) -> tuple[Floats, Floats, Floats, Floats]:
    """Parts of the value, delta and gamma, from a polynomial through the prices at a few spots.

    The fourth result is what the width of the bump may leave in gamma.
    """
    bump = _PATH_BUMP
    if is_plain(batch):
        drawn = required_scheme(model).draws_price or not run.settings.conditional
        bump = _KINKED_BUMP if drawn else _SMOOTH_BUMP
    reach = 1 if bump == _SMOOTH_BUMP else 2
    deviation = np.maximum(typical_vol(model, batch), 0.05) * np.sqrt(batch.expiry)
    ds, centre = batch.spot * np.minimum(bump * deviation, 0.1), np.zeros(len(batch))
    if batch.barrier:  # every spot must be on today's side of it
        lower, upper = batch.barrier.lower or 0.0, batch.barrier.upper or np.inf
        ds = np.minimum(ds, (upper - lower) / 12)
        room = np.ceil(np.array([batch.spot - lower, upper - batch.spot]) / ds - 1e-9) - 1
        centre = np.maximum(reach - room[0], 0) - np.maximum(reach - room[1], 0)
    nodes = centre[:, None] + np.arange(-reach, reach + 1)
    wide = batch.take(np.repeat(np.arange(len(batch)), nodes.shape[1]))
    wide = replace(wide, spot=wide.spot + (nodes * ds[:, None]).ravel())
    prices = run.solve(model, wide).parts.reshape(-1, *nodes.shape)

    def coefficients(kept: slice) -> Floats:
        x = nodes[:, kept]
        inverse = np.linalg.inv(x[:, :, None] ** np.arange(x.shape[1]))
        return np.asarray(np.einsum("ijk,pik->jpi", inverse, prices[:, :, kept]))

    value, slope, bend, *_ = coefficients(slice(None))
    plainer = coefficients(slice(reach - 1, reach + 2))[2]
    return value, slope / ds, 2 * bend / ds**2, np.abs((bend - plainer).mean(axis=0)) / ds**2 / 2


def _rho(run: FixedRun, model: Any, batch: Batch) -> Floats:
    # A wider bump for a payoff that may jump, as it does at a barrier or on exercise.
    step = RATE_BUMP if is_plain(batch) else _PATH_RATE_BUMP / max(batch.expiry.max(), 1.0)
    up, down = (run.solve(model, replace(batch, rate=batch.rate + s)).parts for s in (step, -step))
    return (up - down) / (2 * step)


def _theta(run: FixedRun, model: Any, batch: Batch) -> Floats:
    scheme = required_scheme(model)
    room: Any = batch.expiry if not batch.features else _first_date(batch)
    forward = back = _RELATIVE_BUMP * room
    if period := scheme.period:
        back = period * np.maximum(np.floor(0.1 * room / period), 1)
        forward = np.where(room > 1.5 * period, back, 0.0)[()]
        if not np.all(forward):
            warn("a date is one period away, so theta looks only backwards and may be far out")

    def after(elapsed: Any) -> Floats:
        moved = model
        if isinstance(local := scheme.model, LocalVol):
            moved = LocalVol(
                lambda spot, time: local.local_vol(spot, np.maximum(time + elapsed, 0))
            )
        later = batch.after(elapsed)
        own = FixedRun.under(run.settings, moved, later) if period and is_plain(batch) else run
        return own.solve(moved, later).parts

    with quietly():
        return np.asarray((after(forward) - after(-back)) / (forward + back))


def _first_date(batch: Batch) -> float:
    return float(min([distinct_dates(batch)[0], *(batch.curve.times[:1] if batch.curve else ())]))


def _theta_by_equation(
    model: LocalVol, batch: Batch, value: Floats, delta: Floats, gamma: Floats
) -> Floats:
    """A shorter expiry drops the last of sigma(S, t), but passing time drops the first."""
    spot, rate = batch.spot, batch.rate
    if batch.curve:
        rate = rate + batch.curve(0.0) - batch.curve.average(batch.expiry)
    diffusion = 0.5 * (model.local_vol(spot) * spot) ** 2 * gamma
    return np.asarray(rate * value - (rate - batch.dividend) * spot * delta - diffusion)
