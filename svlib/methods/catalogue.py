"""The methods in order of preference. The first that can price a contract is its default."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from svlib import _checks as check
from svlib.contracts import Batch, KnockIn, KnockOut
from svlib.contracts.batch import in_words
from svlib.methods.base import Method
from svlib.models.base import Model, own_dynamics

# Named and not imported, so that a first Heston price does not load every other method.
_PREFERENCE = (
    ("analytic.closed_form", "ClosedForm"),
    ("fourier.inversion", "Fourier"),
    ("analytic.exercise_boundary", "ExerciseBoundary"),
    ("analytic.hagan", "Hagan"),
    ("trees.crr", "CRR"),
    ("pde.crank_nicolson", "CrankNicolson"),
    ("trees.nelson_ramaswamy", "NelsonRamaswamy"),
    ("garch.grid", "GarchGrid"),
    ("pde.adi", "ADI"),
    ("monte_carlo.pricer", "MonteCarlo"),
    ("trees.two_factor", "TwoFactorTree"),
    ("trees.quadrinomial", "QuadrinomialTree"),
    ("pde.explicit", "ExplicitFDM"),
    ("garch.ritchken_trevor", "RitchkenTrevor"),
    ("trees.florescu_viens_binomial", "FlorescuViensBinomial"),
    ("analytic.hull_white_series", "HullWhiteSeries"),
    ("analytic.cev", "SchroderInterpolation"),
    ("monte_carlo.longstaff_schwartz", "LongstaffSchwartz"),
)


def can_price(method: type[Method], model: Model, batch: Batch) -> bool:
    """Whether `method` handles both the model and the features of the contract and the market."""
    if not method.follows(model):
        return False
    return all(method.handles(model, part) for _, part in by_parity(method, model, batch))


def methods_for(model: Model, batch: Batch) -> Iterator[type[Method]]:
    """Every method that can price `batch` under `model`, best first."""
    return (method for method in all_methods() if can_price(method, model, batch))


def all_methods() -> Iterator[type[Method]]:
    """The table of methods, each imported as it is reached."""
    for module, name in _PREFERENCE:
        yield getattr(import_module(f"svlib.methods.{module}"), name)


def choose_method(model: Model, batch: Batch, method: Method | None) -> Method:
    """The caller's method if it can price the batch, or the default if they gave none."""
    check.instance("model", model, Model)
    if method is None:
        for best in methods_for(model, batch):
            return best.default_for(model)
    else:
        check.instance("method", method, Method)
        if can_price(type(method), model, batch):
            return method
    task = "American" if batch.american else "European"
    task += f"{' knock-out' * ('barriers' in batch.features)} options"
    if others := batch.features - {"american", "barriers"}:
        task += f" with {in_words(others)}"
    task += f" under {type(model).__name__}"
    if own := own_dynamics(model):
        task += f", which has its own {' and '.join(sorted(own))}"
    if able := [candidate.__name__ for candidate in methods_for(model, batch)]:
        raise ValueError(f"{type(method).__name__} cannot price {task}; use {' or '.join(able)}")
    raise ValueError(f"no method prices {task}")


def by_parity(method: type[Method], model: Model, batch: Batch) -> list[tuple[float, Batch]]:
    """(sign, batch) for the simplest contracts that add up to `batch`, for `method`."""
    if batch.features == {"rate_curves"} and not model.reads_spot:
        return [(1.0, replace(batch, curve=None))]  # only the mean rate counts
    if isinstance(batch.barrier, KnockIn) and not (batch.american or method.handles(model, batch)):
        out = replace(batch, barrier=KnockOut(batch.barrier.lower, batch.barrier.upper))
        return [*by_parity(method, model, replace(batch, barrier=None)), (-1.0, out)]
    return [(1.0, batch)]
