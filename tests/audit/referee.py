"""Set one method against an independent reference, on one case.

The reference is QuantLib where it has a formula, then a plain grid, then the best other method in
the table. If none prices the model, it is taken to a limit in which it equals a simpler one.
A simulation is too noisy to referee: its own audit sets it beside the others on the same cases.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import svlib as sv
from svlib.contracts import Batch
from svlib.methods.catalogue import can_price, methods_for

from . import plain_grid, quantlib, stated
from .cases import draw
from .specimens import SPECIMENS

_PATHS = 10_000  # the stated error scales with the sample, so a small one tests it too


class Answer(NamedTuple):
    """By name, the price and the Greeks that came with no warning, and their standard errors."""

    values: dict
    stderr: dict
    source: str
    method: object = None


class Verdict(NamedTuple):
    referee: str  # empty if none could be found
    in_limit: bool
    compared: list
    breaches: list


def settings(family, model):
    method = family.default_for(model)
    if isinstance(method, sv.ExplicitFDM):  # its default top takes minutes at a low variance
        usual = max(model.v0, model.long_run_variance or 0)
        return replace(method, divisions=5, max_variance=min(9 * usual, 1.0))
    return replace(method, paths=_PATHS) if hasattr(method, "paths") else method


def answer(method, model, option, market):
    values, stderr = {}, {}
    functions = [sv.price] + [sv.greeks] * (type(method).__name__ not in stated.WITHOUT_GREEKS)
    for function in functions:
        with warnings.catch_warnings():
            warnings.simplefilter("error", sv.SvlibWarning)
            try:
                result = function(model, option, market, method)
            except (sv.SvlibWarning, sv.NumericalError):
                continue
            except ValueError as error:
                if "use " not in str(error).lower():  # a refusal names what to use instead
                    raise
                continue
        if function is sv.price:
            values["price"], stderr["price"] = result.value, result.stderr
            continue
        for name in ("delta", "gamma", "theta", "rho", "vega"):
            if getattr(result, name) is not None:
                values[name], stderr[name] = getattr(result, name), getattr(result.stderr, name)
    return Answer(values, stderr, type(method).__name__, method)


def pairs(family, case):
    """Each model to audit with the one that the referee prices, from the most telling down."""
    specimen = SPECIMENS[family]
    model = specimen.build(case.vol, case.level)
    yield model, model
    if specimen.simpler:
        yield specimen.simpler(case.vol, case.level)
    if specimen.steady:
        yield specimen.steady(case.vol), sv.BlackScholes(case.vol)


def judge(method, family, contract, index):
    case = draw(family, contract, index)
    batch = Batch.of(case.option, case.market)
    plain = replace(case.option, payoff=None)  # the path payoff that is drawn is a call

    for limit, (model, twin) in enumerate(pairs(family, case)):
        if not can_price(method, model, batch):
            continue
        if isinstance(model, sv.NGARCH) and limit and plain_grid.can_price(plain, case.market):
            solved = plain_grid.solve(case.vol, plain, case.market, round(252 * plain.expiry))
            right = Answer(*_mixture([solved], [1.0]), "a plain grid")
        elif (right := _reference(method, twin, plain, case.market)) is None:
            continue
        ours, breaches = _answer(method, model, case.option, case.market), []
        compared = [name for name in ours.values if name in right.values]
        for name in compared:
            got, truth = ours.values[name], right.values[name]
            if name == "price":
                allowed = stated.price_error(ours.method, model, case, batch, truth)
                if right.method:
                    allowed += stated.price_error(right.method, twin, case, batch, truth)
            else:
                allowed = stated.greek_error(ours.method, name, case, truth)
            allowed += stated.STANDARD_ERRORS * (ours.stderr[name] + right.stderr[name])
            if not abs(got - truth) <= allowed:
                breaches.append(
                    f"{method.__name__}'s {name} is {got:.6g}, and {right.source}'s {truth:.6g} "
                    f"(allowed {allowed:.2g}) in case {index}, {case.condition}: {model!r}, "
                    f"{case.option!r}, {case.market!r}"
                )
        return Verdict(right.source, limit > 0, compared, breaches)
    return Verdict("", False, [], [])


_ANSWERS = {}


def _answer(method, model, option, market):
    """The methods referee each other, so each answer is wanted more than once."""
    dated = [repr(vars(part)) for part in (model, option, market)]
    if isinstance(model, sv.LocalVol):
        dated[0] = repr(model.local_vol([90.0, 110.0], [0.0, 1.0]))
    if (key := (method, type(model), *dated)) not in _ANSWERS:
        _ANSWERS[key] = answer(settings(method, model), model, option, market)
    return _ANSWERS[key]


def _reference(method, model, option, market):
    if isinstance(model, sv.BlackScholes | sv.VolDistribution):
        vols = model if isinstance(model, sv.VolDistribution) else sv.VolDistribution(model.vol)
        for name, source in (("QuantLib", quantlib), ("a plain grid", plain_grid)):
            if source.can_price(option, market):
                solved = [source.solve(vol, option, market) for vol in vols.values]
                return Answer(*_mixture(solved, vols.weights), name)
    others = [
        other
        for other in methods_for(model, Batch.of(option, market))
        if other is not method
        and other.__name__ not in stated.FOR_STUDY
        and not hasattr(other, "paths")
    ]
    for other in sorted(others, key=lambda other: hasattr(other, "steps")):  # formulas first
        if "price" in (found := _answer(other, model, option, market)).values:
            return found
    return None


def _mixture(solved, weights):
    """Mean values, and their errors as the standard errors that allow as much."""
    values, errors = zip(*solved, strict=True)
    names = [name for name in values[0] if all(name in part for part in values)]
    return (
        {name: np.dot(weights, [part[name] for part in values]) for name in names},
        {name: max(e.get(name, 0) for e in errors) / stated.STANDARD_ERRORS for name in names},
    )
