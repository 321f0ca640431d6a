"""The methods in order of preference. The first that can price a contract is its default."""

from collections.abc import Iterator
from importlib import import_module

from svlib.methods.base import Method
from svlib.models.base import Model

# Named and not imported, so that a first Heston price does not load every other method.
_PREFERENCE = (
    ("analytic.closed_form", "ClosedForm"),
    ("fourier.inversion", "Fourier"),
    ("trees.crr", "CRR"),
    ("trees.nelson_ramaswamy", "NelsonRamaswamy"),
    ("garch.grid", "GarchGrid"),
    ("pde.adi", "ADI"),
    ("monte_carlo.pricer", "MonteCarlo"),
    ("trees.quadrinomial", "QuadrinomialTree"),
    ("pde.explicit", "ExplicitFDM"),
    ("garch.ritchken_trevor", "RitchkenTrevor"),
    ("trees.florescu_viens_binomial", "FlorescuViensBinomial"),
    ("analytic.hull_white_series", "HullWhiteSeries"),
    ("analytic.cev", "SchroderInterpolation"),
)


def can_price(method: type[Method], model: Model, american: bool, barrier: bool) -> bool:
    """Whether `method` handles both the model and the contract's features."""
    return method.follows(model) and method.american >= american and method.barriers >= barrier


def methods_for(model: Model, american: bool, barrier: bool) -> Iterator[type[Method]]:
    """Every method that can price this kind of contract under `model`, best first."""
    for module, name in _PREFERENCE:
        method = getattr(import_module(f"svlib.methods.{module}"), name)
        if can_price(method, model, american, barrier):
            yield method
