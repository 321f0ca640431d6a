"""Which scheme simulates which model."""

from importlib import import_module
from typing import Any

from svlib.methods.monte_carlo.schemes.base import Scheme
from svlib.models.base import COEFFICIENTS, LOCAL_VOL, VarianceDiffusion, own_dynamics
from svlib.models.local_vol import LocalVol

# From the module that defines a model to the module and name of its scheme. Named and not
# imported, so that simulating one model does not load the kernels of all the others.
_SCHEMES = {
    "black_scholes": ("constant", "BlackScholesScheme"),
    "static": ("constant", "StaticScheme"),
    "cev": ("local", "LocalVolScheme"),
    "local_vol": ("local", "LocalVolScheme"),
    "sabr": ("sabr", "SABRScheme"),
    "heston": ("square_root", "SquareRootScheme"),
    "jumps": ("square_root", "JumpScheme"),
    "stein_stein": ("stein_stein", "SteinSteinScheme"),
    "latent": ("latent", "LatentScheme"),
    "dynamic": ("latent", "LatentScheme"),
    "ngarch": ("ngarch", "NGARCHScheme"),
    "fractional": ("fractional", "FractionalScheme"),
    "rough_bergomi": ("rough_bergomi", "RoughBergomiScheme"),
}


def scheme_for(model: Any) -> Scheme | None:
    """The scheme that simulates `model`, or None if there is none."""
    own = own_dynamics(model)
    modules = (ancestor.__module__ for ancestor in type(model).__mro__)
    homes = (name.removeprefix("svlib.models.") for name in modules if name.startswith("svlib."))
    entry = next((_SCHEMES[home] for home in homes if home in _SCHEMES), None)
    if entry and not own:
        return _build(*entry, model)
    if isinstance(model, VarianceDiffusion) and (not own or own & COEFFICIENTS):
        return _build("diffusion", "DiffusionScheme", model)
    if own & LOCAL_VOL and entry and entry[1] in ("BlackScholesScheme", "LocalVolScheme"):
        return _build(*_SCHEMES["local_vol"], LocalVol(model.local_vol))
    return None


def _build(module: str, name: str, model: Any) -> Scheme:
    return getattr(import_module(f"{__package__}.{module}"), name)(model)
