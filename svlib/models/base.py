"""What every model has in common, and the base class for a reader's own variance model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.contracts import Curve

# The ways in which a model states its dynamics. A pricing method reads one of them.
COEFFICIENTS = frozenset({"variance_drift", "variance_diffusion"})
CHARACTERISTIC_FUNCTION = frozenset({"characteristic_function"})
LOCAL_VOL = frozenset({"local_vol"})
_FACTOR = frozenset({"vol", "noise_scale", "transition", "covariance"})
_DYNAMICS = COEFFICIENTS | CHARACTERISTIC_FUNCTION | LOCAL_VOL | _FACTOR | {"next_variance"}


@dataclass(frozen=True)
class Model:
    """Risk-neutral dynamics of the underlying, checked when built.

    A subclass is a frozen dataclass. Its `ranges` give each numeric field's allowed values and
    the bounds within which `calibrate` searches. Those in `curve_fields` may be a `Curve`.

    A subclass of a built-in model that rewrites its dynamics is priced only by the methods that
    read what was rewritten: a `Heston` with a new `variance_drift` by `ADI`, not by `Fourier`.
    """

    ranges: ClassVar[Mapping[str, Range]] = {}
    curve_fields: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, allowed in self.ranges.items():
            if name in self.curve_fields and isinstance(value := getattr(self, name), Curve):
                check.numbers(name, value.values, allowed)
            else:
                object.__setattr__(self, name, check.number(name, getattr(self, name), allowed))

    @property
    def current_vol(self) -> float | None:
        """Today's volatility a year, against which vega is taken; None if it is not one number."""
        return None

    @property
    def reads_spot(self) -> bool:
        """Whether volatility depends on the level of the price, and so on the path of the rate."""
        return hasattr(self, "local_vol")

    def with_vol(self, vol: Any) -> Self:
        """The same model, started from another current volatility."""
        raise TypeError(f"{type(self).__name__} has no single current volatility")


@dataclass(frozen=True)
class VarianceDiffusion(Model, ABC):
    r"""A model whose variance follows :math:`dv = a(v) dt + b(v) dZ`, with :math:`dW dZ = \rho dt`.

    To add one, write a frozen dataclass with the fields `v0` and `rho` and the two methods below,
    which take and return NumPy arrays. `MonteCarlo`, `ADI` and `ExplicitFDM` then price it.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class GarchDiffusion(VarianceDiffusion):
    ...     v0: float
    ...     rho: float
    ...     def variance_drift(self, v): return 3.0 * (0.04 - v)
    ...     def variance_diffusion(self, v): return 1.5 * v
    >>> GarchDiffusion(v0=0.09, rho=-0.5).current_vol
    0.3
    """

    if TYPE_CHECKING:  # not fields here, so that each model orders its own

        def __getattr__(self, name: str) -> Any: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, allowed in (("v0", check.VARIANCE), ("rho", check.CORRELATION)):
            if not hasattr(self, name):
                raise TypeError(f"{type(self).__name__} must be a dataclass with a field {name}")
            if name not in self.ranges:
                check.number(name, getattr(self, name), allowed)

    @abstractmethod
    def variance_drift(self, v: Floats) -> Floats:
        """a(v), the risk-neutral drift of the variance."""

    @abstractmethod
    def variance_diffusion(self, v: Floats) -> Floats:
        """b(v), the coefficient of dZ."""

    @property
    def long_run_variance(self) -> float | None:
        """The level to which the variance reverts, where the model states one."""
        return None

    @property
    def current_vol(self) -> float:
        return math.sqrt(self.v0)

    def with_vol(self, vol: float) -> Self:
        changes: dict[str, Any] = {"v0": vol * vol}
        return replace(self, **changes)


def own_dynamics(model: Any) -> frozenset[str]:
    """The functions in which a reader's class last stated its dynamics; none for a built-in model.

    Any other formula or scheme that the class inherits describes its parent, not itself.
    """
    for ancestor in type(model).__mro__:
        if not ancestor.__module__.startswith("svlib."):
            members = vars(ancestor)
            if names := frozenset(name for name in _DYNAMICS if callable(members.get(name))):
                return names
    return frozenset()


def refuse_own_factor(model: Any) -> None:
    """Filters and schemes compile a factor's dynamics from its fields, and would miss a rewrite."""
    if names := own_dynamics(model) & _FACTOR:
        raise TypeError(
            f"{type(model).__name__} must not rewrite {' or '.join(sorted(names))}, which filters "
            "and simulations would ignore. For a volatility of your own, pass a function as link"
        )
