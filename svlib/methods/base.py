"""What `price` and `greeks` ask of a method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from svlib._checks import Floats
from svlib._random import fixed_seed
from svlib.contracts import Batch, Greeks
from svlib.models.base import own_dynamics


@dataclass(frozen=True)
class Method(ABC):
    """A way to price. A subclass is a frozen dataclass of its settings.

    Attributes
    ----------
    american, barriers, knock_ins, averages, path_payoffs, rate_curves, cash_dividends
        Whether it honours each of `Batch.features`. `barriers` means knock-out options; with it a
        European knock-in comes by parity. A curve that counts only by its mean never reaches it.
    vol_arrays
        Whether it takes a `BlackScholes` with a vol for each entry. If not, it gets one at a time.
    reads
        The model's functions that it takes the dynamics from. Empty if it uses only parameters.
    spot_bump
        The step of a bumped delta and gamma, in standard deviations of the log price at expiry.
    relative_bump
        The step of a bumped theta and vega, as a share of the expiry and of the volatility.
    """

    american: ClassVar[bool] = False
    barriers: ClassVar[bool] = False
    knock_ins: ClassVar[bool] = False
    averages: ClassVar[bool] = False
    path_payoffs: ClassVar[bool] = False
    rate_curves: ClassVar[bool] = False
    cash_dividends: ClassVar[bool] = False
    vol_arrays: ClassVar[bool] = False
    reads: ClassVar[frozenset[str]] = frozenset()
    spot_bump: ClassVar[float] = 0.005
    relative_bump: ClassVar[float] = 1e-3

    @classmethod
    @abstractmethod
    def supports(cls, model: Any) -> bool:
        """Whether this method prices the family that `model` belongs to."""

    @classmethod
    def follows(cls, model: Any) -> bool:
        """Whether it supports `model`, and would see any dynamics that a reader's class rewrote."""
        own = own_dynamics(model)
        return cls.supports(model) and (not own or bool(own & cls.reads))

    @classmethod
    def handles(cls, model: Any, batch: Batch) -> bool:
        """Whether it honours the batch's features. Narrow it if some need a certain model."""
        return all(getattr(cls, feature) for feature in batch.features)

    @abstractmethod
    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats | None]:
        """Return values and standard errors (None if deterministic), one per entry.

        The batch is not empty, its expiries are positive, and no barrier has been touched.
        """

    @classmethod
    def default(cls) -> Self:
        """The settings that `price` uses when it picks this method for the caller."""
        return cls()

    @classmethod
    def default_for(cls, model: Any) -> Self:
        """The same, for a method in which some model needs settings of its own."""
        return cls.default()

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks | None:
        """Flat Greeks, if the method has a better way than bumping its inputs."""
        return None

    def slack(self, model: Any, batch: Batch) -> Floats | float:
        """How far discretisation error may carry a price outside its no-arbitrage bounds."""
        return 0.0

    def with_fixed_seed(self) -> Self:
        """A copy that draws the same random numbers on every call."""
        if not hasattr(self, "seed"):
            return self
        changes: dict[str, Any] = {"seed": fixed_seed(self.seed)}
        return replace(self, **changes)
