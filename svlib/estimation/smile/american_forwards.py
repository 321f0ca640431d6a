"""Forwards and rates from American quotes, for which parity does not hold (chapter 25).

In its place, the call and the put at one strike must imply one volatility. The option out of the
money gives it, and the forward and the rate are moved until it prices the other as well.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from svlib._checks import Floats
from svlib._progress import track
from svlib.contracts import Batch, Curve, Market, Option
from svlib.errors import quietly, warn
from svlib.estimation.smile.early_exercise import european_vols, premium, without_cash
from svlib.estimation.smile.forwards import mean_rates, term_of_rates
from svlib.methods.analytic.black import black_scholes

_MOST_PAIRS = 30
_DEVIATIONS = 2.0  # further out, one option of a pair is all but sure to be exercised
_FIRST_RATE = 0.02
_RATES = (-0.1, 0.45)
_STEPS = 25
_BUMPS = (1e-4, 2e-4)  # of the log forward, and of the rate


@dataclass(frozen=True)
class Carry:
    """What is known of the share: its spot, the rate or None, and its cash dividends."""

    spot: float
    rate: float | Curve | None
    cash_dividends: tuple[tuple[float, float], ...]

    def batch(self, strike: Any, is_call: Any, years: float, forward: float, rate: float) -> Batch:
        """American options of one expiry. A yield makes up what the cash leaves of the forward."""
        option = Option(strike, years, np.where(is_call, "call", "put"), "american")
        with quietly():
            shape = self.rate if isinstance(self.rate, Curve) else rate
            batch = Batch.of(option, Market(self.spot, shape, 0.0, self.cash_dividends))
        for _ in range(4 if batch.cash_dividends else 1):
            batch = replace(
                batch, dividend=batch.dividend + np.log(batch.forward / forward) / years
            )
        return batch


def american_forwards(day: pd.DataFrame, european: pd.DataFrame, carry: Carry) -> pd.DataFrame:
    """The years, forward and discount of each expiry, starting from a `european` reading."""
    years = european["years"].to_numpy()
    if lone := sorted(set(day["expiry"]) - set(european.index)):
        warn(
            f"{len(lone)} expiries have no strike with both a call and a put, and are left out. "
            f"The first is {lone[0]:%Y-%m-%d}"
        )
    expiries = [
        _Expiry.of(day[day["expiry"] == date], carry, row.years, row.forward)
        for date, row in european.iterrows()
    ]
    if carry.rate is None:
        fits = [each.fit(_FIRST_RATE, free=True) for each in track(expiries, years.size, "rates")]
        _, rates, errors, _ = np.array(fits).T
        discount = np.exp(-rates * years)
        advice = "The strikes may be too few or the expiries too short"
        rates = term_of_rates(discount, errors * discount * years, years, advice)[0]
    else:
        rates = mean_rates(carry.rate, years)
    work = track(zip(expiries, rates, strict=True), years.size, "forwards")
    forward, _, _, dissent = np.array([each.fit(rate, free=False) for each, rate in work]).T
    if (overridden := dissent > 0.5).any():
        first = european.index[overridden][0]
        warn(
            f"at {overridden.sum()} of {years.size} expiries most calls and puts imply vols that "
            f"differ by more than their spreads. The first is {first:%Y-%m-%d}"
            ". The cause may be stale quotes, a wrong rate or spot, or missing cash_dividends="
        )
    if blind := sum(each.is_exercised() for each in expiries):
        warn(
            f"at {blind} of {years.size} expiries every option in the money is at its exercise "
            "value, which fixes no forward. Give rate= and dividend="
        )
    columns = {"years": years, "forward": forward, "discount": np.exp(-rates * years)}
    return pd.DataFrame(columns, index=european.index)


def without_premiums(table: pd.DataFrame, carry: Carry) -> pd.DataFrame:
    """The quotes as European ones, with what was taken from each in a column `premium`."""
    taken = np.empty(len(table))
    for rows in table.groupby("expiry").indices.values():
        part, first = table.iloc[rows], table.iloc[rows[0]]
        terms = first.years, first.forward, -np.log(first.discount) / first.years
        batch = carry.batch(part["strike"].to_numpy(), part["kind"] == "call", *terms)
        mid = part["mid"].to_numpy()
        vol = np.where(mid > batch.payoff, european_vols(batch, mid), np.nan)
        taken[rows] = (mid - black_scholes(without_cash(batch), vol)).clip(0)
    sides = {side: (table[side] - taken).clip(lower=0) for side in ("bid", "ask", "mid")}
    return table.assign(**sides, premium=taken)


@dataclass(frozen=True, eq=False)
class _Expiry:
    """The pairs of one expiry: the mids of the options out of and in the money, and the spreads."""

    carry: Carry
    years: float
    forward: float
    strike: Floats
    outside: Floats
    inside: Floats
    width: Floats

    @classmethod
    def of(cls, quotes: pd.DataFrame, carry: Carry, years: float, forward: float) -> "_Expiry":
        both = quotes.pivot(index="strike", columns="kind", values=["bid", "ask"]).dropna()
        strike, mid = both.index.to_numpy(), (both["bid"] + both["ask"]) / 2
        width = (both["ask"] - both["bid"]).mean(axis=1).to_numpy()
        usual = np.median(width[width > 0]) if (width > 0).any() else 1e-4 * forward
        call, put, high = mid["call"].to_numpy(), mid["put"].to_numpy(), strike >= forward
        distance = np.abs(np.log(strike / forward))
        deviation = 1.25 * (call + put)[distance.argmin()] / forward  # from the straddle
        near = np.flatnonzero(distance <= max(_DEVIATIONS * deviation, np.sort(distance)[:3].max()))
        near = near[np.unique(np.linspace(0, near.size - 1, _MOST_PAIRS).round().astype(int))]
        sides = np.where(high, call, put), np.where(high, put, call)
        columns = strike, *sides, np.where(width > 0, width, usual)
        return cls(carry, years, forward, *(column[near] for column in columns))

    def is_exercised(self) -> bool:
        """Whether no option in the money is worth more than its exercise value."""
        return bool((self.inside <= np.abs(self.strike - self.carry.spot) + 1e-9).all())

    def fit(self, rate: float, free: bool) -> tuple[float, float, float, float]:
        """The forward, the rate, how far the spreads leave it open, and the share of pairs missed.

        The steps are Gauss and Newton's. A pair counts for less the further it is from the rest.
        """
        point = np.array([np.log(self.forward), rate])
        bumps = np.diag(_BUMPS)[: 1 + free]
        misses, vol = self._misses(point, None)
        for _ in range(_STEPS):
            slopes = np.transpose(
                [(self._misses(point + b, vol)[0] - misses) / b.sum() for b in bumps]
            )
            scale = max(3 * np.median(np.abs(misses)), 0.1)
            weights = (1 + (misses / scale) ** 2) ** -0.5
            design = slopes * weights[:, None]
            step = np.linalg.lstsq(design, -weights * misses, rcond=None)[0]
            step = np.append(step, 0.0)[:2] / max(1.0, np.abs(step).max() / 0.03)
            cost = np.log1p((misses / scale) ** 2).sum()
            for _ in range(6):
                trial = point + step
                trial[1] = np.clip(trial[1], *_RATES) if free else rate
                found, vol = self._misses(trial, vol)
                if np.log1p((found / scale) ** 2).sum() < cost:
                    point, misses = trial, found
                    break
                step /= 3
            if point is not trial or (np.abs(step) < (2e-6, 2e-5)).all():
                break
        # Neighbouring quotes share their errors, so more pairs are not taken to average them away.
        leverage = np.linalg.qr(design)[1][-1, -1] if misses.size > 2 else 0.0
        error = np.sqrt(misses.size) / max(abs(leverage), 1e-12)
        return np.exp(point[0]), point[1], error, float(np.mean(np.abs(misses) > 1))

    def _misses(self, point: Floats, guess: Floats | None) -> tuple[Floats, Floats]:
        """The model's price less the quote, in half-spreads, for each option in the money."""
        high, forward = self.strike >= self.forward, np.exp(point[0])
        outside = self.carry.batch(self.strike, high, self.years, forward, point[1])
        vol = np.nan_to_num(european_vols(outside, self.outside, guess))
        inside = replace(outside, is_call=~high)
        value = black_scholes(without_cash(inside), vol) + premium(inside, vol)
        return (value - self.inside) / self.width, vol
