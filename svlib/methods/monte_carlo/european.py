"""Calls and puts from simulated paths of the volatility (chapter 06)."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np

from svlib.errors import warn
from svlib.methods.monte_carlo.price_paths import checked_draw, draw_prices, place
from svlib.methods.monte_carlo.sampling import Estimate, Tally, estimate
from svlib.methods.monte_carlo.schemes.base import Indices
from svlib.methods.monte_carlo.valuation import SLIGHT_SHORTFALL, Valuation


@dataclass(frozen=True, eq=False)
class European(Valuation):
    """Calls and puts, each valued by Black's formula on what its path leaves open."""

    def ready(self) -> Self:
        prepare = self.scheme.apart if self.settings.conditional else self.scheme.on
        return replace(self, scheme=prepare(self.grid))

    def tally(self, paths: int, rng: np.random.Generator) -> Tally:
        simulated = checked_draw if self.settings.conditional else draw_prices
        draw, batch = simulated(self.scheme, self.grid, paths, rng), self.batch
        as_call = (batch.is_call & (not self.settings.controls)).astype(float)
        return Tally.of(draw, self._mark, batch.strike / batch.forward, as_call)

    def conclude(self, folds: list[Tally]) -> Estimate:
        batch, mark, controls = self.batch, self._mark, self.settings.controls
        strike, whole = batch.strike / batch.forward, reduce(add, folds)
        plain_calls = bool(batch.is_call.any()) and not controls
        warned = _warn_of_the_tail(self.scheme.model, whole, plain_calls)
        sampled = self.tail_is_sampled(plain_calls and not warned)[self.grid.marks - 1]
        rare = strike * self.scheme.rare_event_error(batch.expiry, int(whole.paths))
        slight = np.minimum(whole.forward_shortfall()[mark], SLIGHT_SHORTFALL)
        mean = estimate(folds, mark, controls, sampled)
        mean = mean.widened(whole.unreached(mark, strike), rare, slight)
        return mean.scaled(
            batch.discount * batch.forward, (batch.is_call & controls) * (1 - strike)
        )

    @property
    def _mark(self) -> Indices:
        return place(self.dates, self.batch.expiry)


def _warn_of_the_tail(model: Any, tally: Tally, plain_calls: bool) -> bool:
    shortfall, carrying = tally.forward_shortfall().max(), tally.carrying[:, 0]
    if shortfall > SLIGHT_SHORTFALL:
        sign = f"the mean price falls {100 * shortfall:.3g}% short of the forward"
    elif plain_calls and tally.paths >= 1000 and ((carrying > 0.5) & (carrying < 3)).any():
        sign = "one or two paths outweigh all the rest"
    else:
        return False
    calls = "are not: set controls=True" if plain_calls else "are valued by put-call parity"
    warn(
        f"{sign}: under {type(model).__name__} the price is a strict local martingale here, or "
        f"its tail is too heavy to sample. Puts are sound; calls {calls}"
    )
    return True
