"""`price` and `greeks`: pair a model with a method, and check what comes back."""

from dataclasses import fields

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Greeks, Market, Option, Price
from svlib.errors import NumericalError
from svlib.methods.analytic.black import black_scholes_greeks
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_greeks
from svlib.methods.catalogue import can_price, methods_for
from svlib.models.base import Model, own_dynamics

_ROUND_OFF = 1e-10  # as a share of the larger of spot and strike
_SAMPLING_SLACK = 6.0  # standard errors


def price(model: Model, option: Option, market: Market, method: Method | None = None) -> Price:
    """Price options under a model.

    Parameters
    ----------
    model : Model
    option : Option
    market : Market
        Its arrays broadcast with the option's.
    method : Method, optional
        By default, the best method for this model and contract.

    Returns
    -------
    Price
        Floats if every input is a scalar, otherwise arrays.

    Raises
    ------
    NumericalError
        If a price is not finite, or is outside its no-arbitrage bounds by more than the method's
        discretisation or sampling error.

    Examples
    --------
    >>> import svlib as sv
    >>> calls = sv.Option(strike=[90, 100, 110], expiry=1.0)
    >>> price(sv.BlackScholes(0.2), calls, sv.Market(100, 0.05)).value.round(2)
    array([16.7 , 10.45,  6.04])
    """
    batch = Batch.of(option, market)
    value, stderr = price_batch(model, batch, choose_method(model, batch, method))
    return Price(batch.restore(value), batch.restore(stderr))


def greeks(model: Model, option: Option, market: Market, method: Method | None = None) -> Greeks:
    """Delta, gamma, theta, rho and, where the model has a current volatility, vega.

    The arguments are those of `price`. Greeks are analytic for Black-Scholes, read from the grid
    or tree where a method has one, and otherwise central differences on common random numbers.

    Examples
    --------
    >>> import svlib as sv
    >>> round(greeks(sv.BlackScholes(0.2), sv.Option(100, 1.0), sv.Market(100, 0.05)).delta, 4)
    0.6368
    """
    batch = Batch.of(option, market)
    method = choose_method(model, batch, method).with_fixed_seed()
    live, knocked_out = _live(batch)
    names = [field.name for field in fields(Greeks)]
    if model.current_vol is None:
        names.remove("vega")
    at_expiry = black_scholes_greeks(batch, model.current_vol or 0.2)
    columns = {name: np.where(knocked_out, 0.0, getattr(at_expiry, name)) for name in names}
    if batch.american:
        columns["theta"] = np.minimum(columns["theta"], 0.0)
    if live.any():
        part = batch.take(live)
        solved = method.solve_greeks(model, part) or bumped_greeks(model, part, method)
        for name, column in columns.items():
            column[live] = getattr(solved, name)
            if np.isnan(column).any():
                raise NumericalError(f"{method!r} gave a {name} that is not a number")
    return Greeks(**{name: batch.restore(column) for name, column in columns.items()})


def choose_method(model: Model, batch: Batch, method: Method | None) -> Method:
    """The caller's method if it can price the batch, or the default if they gave none."""
    check.instance("model", model, Model)
    features = (batch.american, batch.barrier is not None)
    if method is None:
        for best in methods_for(model, *features):
            return best.default()
    else:
        check.instance("method", method, Method)
        if can_price(type(method), model, *features):
            return method
    contract = ("American" if batch.american else "European") + " knock-out" * features[1]
    task = f"{contract} options under {type(model).__name__}"
    if own := own_dynamics(model):
        task += f", which has its own {' and '.join(sorted(own))}"
    if able := [candidate.__name__ for candidate in methods_for(model, *features)]:
        raise ValueError(f"{type(method).__name__} cannot price {task}; use {' or '.join(able)}")
    raise ValueError(f"no method prices {task}")


def price_batch(model: Model, batch: Batch, method: Method) -> tuple[Floats, Floats]:
    """Flat values and standard errors, checked against the no-arbitrage bounds."""
    live, knocked_out = _live(batch)
    if len(batch) and live.all():
        return _solve_within_bounds(model, batch, method)
    value, stderr = np.where(knocked_out, 0.0, batch.payoff), np.zeros(len(batch))
    if live.any():
        value[live], stderr[live] = _solve_within_bounds(model, batch.take(live), method)
    return value, stderr


def _live(batch: Batch) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which entries still need a model, and which have already been knocked out."""
    knocked_out = batch.barrier.touched(batch.spot) if batch.barrier else np.zeros(len(batch), bool)
    return (batch.expiry > 0) & ~knocked_out, knocked_out


def _solve_within_bounds(model: Model, batch: Batch, method: Method) -> tuple[Floats, Floats]:
    value, stderr = method.solve(model, batch)
    stderr = np.zeros(len(batch)) if stderr is None else stderr
    lower, upper = batch.bounds()
    clipped = np.minimum(np.maximum(value, lower), upper)
    excess = np.abs(value - clipped)
    round_off = _ROUND_OFF * np.maximum(batch.spot, batch.strike)
    if (excess <= round_off).all():
        return clipped, stderr
    allowed = round_off + method.slack(model, batch) + _SAMPLING_SLACK * stderr
    if (bad := np.flatnonzero(~(np.isfinite(value) & (excess <= allowed)))).size:
        i = bad[0]
        raise NumericalError(
            f"{method!r} gave {value[i]:.6g} at strike {batch.strike[i]:g} and expiry "
            f"{batch.expiry[i]:g}, outside the no-arbitrage bounds [{lower[i]:.6g}, "
            f"{upper[i]:.6g}] ({bad.size} of {len(batch)} prices). Refine it or use another method"
        )
    return np.where(excess <= round_off, clipped, value), stderr
