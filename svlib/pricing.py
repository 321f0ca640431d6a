"""`price` and `greeks`: pair a model with a method, and check what comes back."""

from dataclasses import fields, replace

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Greeks, KnockIn, Market, Option, Price
from svlib.errors import NumericalError
from svlib.methods.analytic.black import black_scholes_greeks
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_greeks
from svlib.methods.catalogue import choose_method as choose_method
from svlib.methods.terms import Term, settled, terms, vols_of
from svlib.models.base import Model

_FUTURES_RATE_BUMP = 1e-3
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
    batch = _batch(model, option, market)
    value, stderr = price_batch(model, batch, method)
    return Price(batch.restore(value), batch.restore(stderr))


def greeks(model: Model, option: Option, market: Market, method: Method | None = None) -> Greeks:
    """Delta, gamma, theta, rho and, where the model has a current volatility, vega.

    The arguments are those of `price`. Greeks are analytic for Black-Scholes, read from the grid
    or tree where a method has one, and otherwise central differences on common random numbers.
    A sampled Greek has its standard error in `stderr`.

    Examples
    --------
    >>> import svlib as sv
    >>> round(greeks(sv.BlackScholes(0.2), sv.Option(100, 1.0), sv.Market(100, 0.05)).delta, 4)
    0.6368
    """
    batch = _batch(model, option, market)
    if method is not None:
        method = choose_method(model, batch, method).with_fixed_seed()
    vol = vols_of(model, batch)
    names = [field.name for field in fields(Greeks) if field.name != "vega" or vol is not None]
    at_expiry = black_scholes_greeks(batch, 0.2 if vol is None else np.where(vol > 0, vol, 0.2))
    columns = {name: np.where(settled(batch), getattr(at_expiry, name), 0.0) for name in names}
    errors = {name: np.zeros(len(batch)) for name in names}
    if batch.american:
        columns["theta"] = np.minimum(columns["theta"], 0.0)
    for term in terms(model, batch, method):
        solved = _solve_greeks(term, batch)
        noise = solved.stderr
        for name in names:
            if np.isnan(getattr(solved, name)).any():
                raise NumericalError(f"{term.method!r} gave a {name} that is not a number")
            columns[name][term.rows] += term.sign * getattr(solved, name)
            errors[name][term.rows] += getattr(noise, name)
    if market.futures:
        columns["rho"], errors["rho"] = _futures_rho(model, batch, method)
    result, stderr = (
        Greeks(**{name: batch.restore(table[name]) for name in names})
        for table in (columns, errors)
    )
    return result.with_stderr(stderr) if np.any(list(errors.values())) else result


def price_batch(model: Model, batch: Batch, method: Method | None) -> tuple[Floats, Floats]:
    """Flat values and standard errors, checked against the no-arbitrage bounds."""
    value, stderr = np.where(settled(batch), batch.payoff, 0.0), np.zeros(len(batch))
    for term in terms(model, batch, method):
        part, error = _solve_within_bounds(term.model, term.batch, term.method)
        value[term.rows] += term.sign * part
        stderr[term.rows] += error  # an upper bound, whatever the terms' correlation
    if isinstance(batch.barrier, KnockIn) and not batch.path_payoff:
        value = np.maximum(value, 0.0)  # a difference of two prices, each with its own error
    return value, stderr


def _batch(model: Model, option: Option, market: Market) -> Batch:
    check.instance("model", model, Model)
    if not isinstance(model.current_vol, np.ndarray):
        return Batch.of(option, market)
    check.aligned(vol=model, option=option, market=market)
    return Batch.of(option, market, vol=model.current_vol)


def _solve_greeks(term: Term, whole: Batch) -> Greeks:
    model, batch, method = term.model, term.batch, term.method.with_fixed_seed()
    solved = method.solve_greeks(model, batch) or bumped_greeks(model, batch, method)
    if whole.curve is None or batch.curve is not None:
        return solved
    # The method saw the mean rate, but the time that passes first is charged at today's.
    theta = solved.theta - (whole.curve(0.0) - batch.rate) * solved.rho / batch.expiry
    return replace(solved, theta=theta).with_stderr(solved.stderr)


def _futures_rho(model: Model, batch: Batch, method: Method | None) -> tuple[Floats, Floats]:
    """A futures price does not move with the rate, which therefore only discounts."""
    if not batch.american:
        value, stderr = price_batch(model, batch, method)
        return -batch.expiry * value, batch.expiry * stderr
    (up, error), (down, _) = (
        price_batch(model, replace(batch, rate=rate, dividend=rate), method)
        for rate in (batch.rate + _FUTURES_RATE_BUMP, batch.rate - _FUTURES_RATE_BUMP)
    )
    return (up - down) / (2 * _FUTURES_RATE_BUMP), batch.expiry * error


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
