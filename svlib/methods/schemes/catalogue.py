"""Which scheme simulates which model."""

from importlib import import_module
from typing import Any

from svlib.methods.schemes.base import Scheme
from svlib.models.base import VarianceDiffusion

# From the module that defines a model to the module and name of its scheme. Named and not
# imported, so that simulating one model does not load the kernels of all the others.
_SCHEMES = {
    "black_scholes": ("constant", "BlackScholesScheme"),
    "static": ("constant", "StaticScheme"),
    "cev": ("local", "LocalVolScheme"),
    "local_vol": ("local", "LocalVolScheme"),
    "heston": ("square_root", "SquareRootScheme"),
    "jumps": ("square_root", "JumpScheme"),
    "stein_stein": ("stein_stein", "SteinSteinScheme"),
    "latent": ("latent", "LatentScheme"),
    "dynamic": ("latent", "LatentScheme"),
    "ngarch": ("ngarch", "NGARCHScheme"),
    "fractional": ("fractional", "FractionalScheme"),
}
_ANY_DIFFUSION = ("diffusion", "DiffusionScheme")


def scheme_for(model: Any) -> Scheme | None:
    """The scheme that simulates `model`, or None if there is none."""
    for ancestor in type(model).__mro__:
        entry = _SCHEMES.get(ancestor.__module__.removeprefix("svlib.models."))
        if entry is None or not ancestor.__module__.startswith("svlib."):
            # A subclass that rewrites its parent's dynamics must not get its parent's scheme.
            rewrites = vars(ancestor).keys() & {"variance_drift", "variance_diffusion"}
            entry = _ANY_DIFFUSION if rewrites and isinstance(model, VarianceDiffusion) else None
        if entry:
            return getattr(import_module(f"svlib.methods.schemes.{entry[0]}"), entry[1])(model)
    return None
