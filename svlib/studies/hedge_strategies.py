"""What a hedger sees on each date, and what each strategy then holds (chapter 23)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Market, Option
from svlib.errors import quietly
from svlib.estimation.smile.implied_volatility import implied_vol
from svlib.methods.base import Method
from svlib.models.base import Model, VarianceDiffusion
from svlib.models.black_scholes import BlackScholes
from svlib.models.latent import OUVol
from svlib.models.stein_stein import SteinStein
from svlib.studies.hedge_paths import History
from svlib.studies.revaluation import Marks, aged, marks

_STRATEGIES = ("delta", "minimum_variance", "vega")
_NO_VEGA = 1e-4  # as a share of the strike: an option with less cannot offset another's


class Rule(NamedTuple):
    """A strategy's name, and the function that it needs: a reader's own, or `_leverage`."""

    name: str
    function: Any = None

    @classmethod
    def of(cls, strategy: Any, model: Model) -> Self:
        check.instance("model", model, Model)
        if callable(strategy):
            return cls("own", strategy)
        name = check.choice("strategy", strategy, _STRATEGIES)
        if name == "vega" and model.reads_spot:
            raise ValueError(f"under {type(model).__name__} there is no volatility risk to hedge")
        return cls(name, _leverage(model) if name == "minimum_variance" else None)


def _leverage(model: Any) -> Callable[[Floats], Any]:
    """The regression slope of the variance's move on the return, at each current vol."""
    if isinstance(model, VarianceDiffusion):
        return lambda vol: model.rho * model.variance_diffusion(vol**2) / vol
    if isinstance(model, SteinStein):
        return lambda vol: 2 * model.rho * model.xi
    if isinstance(model, OUVol) and model.link == "exp":
        return lambda vol: 2 * model.rho * model.beta * model.noise_scale(np.log(vol)) * vol
    if isinstance(model, BlackScholes) or hasattr(model, "local_vol"):
        return lambda vol: 0.0
    raise ValueError(
        f'strategy="minimum_variance" has no formula for {type(model).__name__}. It takes the '
        "variance models without jumps, SteinStein, and OUVol with the link exp. For another, "
        "pass a function as the strategy"
    )


@dataclass
class Hedger:
    """A model with its view of the volatility, and the world that quotes the options."""

    model: Any
    vols: Floats | None
    reads_implied: bool
    world: Model | None
    true_vols: Floats | None
    times: Floats
    method: Method | None
    doubt: float = 0.0

    @classmethod
    def of(
        cls, model: Any, vol: Any, world: Any, paths: Any, history: History, method: Any
    ) -> Self:
        name, true_vols = type(model).__name__, None
        if implied := isinstance(vol, str):
            check.choice("vol", vol, ("implied",))
            if type(model) is not BlackScholes or world is None:
                raise ValueError('vol="implied" needs BlackScholes as the model, and a world')
        if vol is None and _has_own_noise(model):
            raise ValueError(
                f"the volatility of {name} moves, so give vol: paths.vol if the hedger can see "
                "it, a filter's run.vol if not, or one number to hold it still"
            )
        if vol is not None and not (_has_own_noise(model) or isinstance(model, BlackScholes)):
            raise ValueError(f"{name} takes its volatility from the price, so give no vol")
        if (implied or vol is None) and isinstance(model, BlackScholes):
            vol = check.number("the vol of the hedger's BlackScholes", model.vol)
        if world is not None:
            check.instance("world", world, Model)
            if _has_own_noise(world):
                if not hasattr(paths, "variance"):
                    raise ValueError("this world needs paths from simulate, which carry its vol")
                true_vols = paths.vol
        vols = None if vol is None else history.along("vol", vol).copy()
        if method is not None:
            check.instance("method", method, Method)
            method = method.with_fixed_seed()
        return cls(model, vols, implied, world, true_vols, history.times, method)

    def decide(
        self, rule: Rule, option: Option, second: Option | None, market: Market, i: int
    ) -> tuple[Floats, Floats, Any, Floats]:
        """(the option's price, shares to hold, the second's price, units of it) at time `i`."""
        value = None if self.world is None else self.quote(option, market, i)
        if self.reads_implied and self.vols is not None:
            with quietly():
                found = implied_vol(value, self._left(option, i), market)
            # A price at its bound has no implied vol, and any vol gives it a delta near 0 or 1.
            self.vols[:, i] = np.where(np.isnan(found), self.vols[:, max(i - 1, 0)], found)
        vol, own = self._vol(i), self._believed(option, market, i)
        value = own.value if value is None else value
        shares, units = own.delta, np.zeros(value.size)
        quote: Floats | float = 0.0
        if rule.name == "own":
            shares = rule.function(market.spot, option.expiry - self.times[i], vol)
            shares = check.numbers("the shares that strategy returns", shares)
            check.common_shape(paths=value, strategy=shares)
        elif rule.name == "minimum_variance" and vol is not None:
            slope = rule.function(np.maximum(vol, 1e-4))
            shares = own.delta + own.variance_slope * slope / market.spot
        elif second is not None:
            other = self._believed(second, market, i)
            slope = other.variance_slope
            units = own.variance_slope * slope / (slope**2 + (_NO_VEGA * second.strike) ** 2)
            shares = own.delta - units * other.delta
            quote = other.value if self.world is None else self.quote(second, market, i)
        return value, shares, quote, units

    def quote(self, option: Option, market: Market, i: int) -> Floats:
        """What the option trades at."""
        if self.world is None:
            return self._believed(option, market, i).value
        vol = None if self.true_vols is None else self.true_vols[:, i]
        return self._marks(self.world, option, market, i, vol, None).value

    def _vol(self, i: int) -> Floats | None:
        return None if self.vols is None else self.vols[:, i]

    def _believed(self, option: Option, market: Market, i: int) -> Marks:
        return self._marks(self.model, option, market, i, self._vol(i), self.method)

    def _left(self, option: Option, i: int) -> Option:
        return replace(option, expiry=option.expiry - self.times[i])

    def _marks(
        self, model: Any, option: Option, market: Market, i: int, vol: Any, method: Any
    ) -> Marks:
        found = marks(aged(model, self.times[i]), self._left(option, i), market, vol, method)
        self.doubt = max(self.doubt, found.doubt)
        return found


def _has_own_noise(model: Any) -> bool:
    return not (isinstance(model, BlackScholes) or hasattr(model, "local_vol"))
