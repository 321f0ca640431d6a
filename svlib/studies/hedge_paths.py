"""The prices and vols along which a hedge runs, from a simulation, an array or dated closes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.methods.monte_carlo.pricer import Paths

_SAME_TIME = 1e-9


@dataclass(frozen=True, eq=False)
class History:
    """`price` has a row for each path and a column for each of `times`, the last the expiry."""

    times: Floats
    price: Floats
    given_shape: tuple[int, ...]
    dates: pd.DatetimeIndex | None

    @classmethod
    def of(cls, paths: Any, times: Any, expiry: float) -> Self:
        index = check.index_of(paths)
        dates = index if isinstance(index, pd.DatetimeIndex) and np.ndim(paths) == 1 else None
        if isinstance(paths, Paths):
            paths, times = paths.price, paths.times if times is None else times
        elif times is None and dates is not None and len(dates):
            local = dates.tz_localize(None)
            times = (local - local[0]) / pd.Timedelta(days=365)
        elif times is None:
            raise ValueError("give times, in years, for paths that have no dates of their own")
        price = check.numbers("paths", paths, check.POSITIVE)
        times = check.dates("times", times, check.NON_NEGATIVE)
        if price.ndim not in (1, 2) or not price.size or price.shape[-1] != times.size or times[0]:
            raise ValueError(
                f"paths must have a row for each path and a column for each of the {times.size} "
                f"times, which start at 0; got shape {price.shape} and a start at {times[0]:g}"
            )
        last = int(np.abs(times - expiry).argmin())
        if abs(times[last] - expiry) > _SAME_TIME or not last:
            raise ValueError(
                f"the paths must have a price at the expiry, {expiry:g} years after their first; "
                f"the nearest is at {times[last]:g} ({365 * times[last]:g} calendar days)"
            )
        return cls(times[: last + 1], np.atleast_2d(price)[:, : last + 1], price.shape, dates)

    def along(self, name: str, vol: Any) -> Floats:
        """`vol` on each path at each time. Dated values are matched by date."""
        steps = self.times.size
        if self.dates is not None and isinstance(check.index_of(vol), pd.DatetimeIndex):
            if not (found := self.dates[:steps].isin(vol.dropna().index)).all():
                raise ValueError(f"{name} has no value for {self.dates[found.argmin()]:%Y-%m-%d}")
            vol = vol.loc[self.dates[:steps]]
        else:
            try:
                vol = np.broadcast_to(check.as_floats(name, vol), self.given_shape)[..., :steps]
            except ValueError:
                raise ValueError(
                    f"{name} must broadcast to the shape of the paths, {self.given_shape}; "
                    f"got {np.shape(vol)}"
                ) from None
        vol = check.numbers(name, vol, check.NON_NEGATIVE)
        check.number(f"the median of {name}", np.median(vol), check.VOL)
        return np.atleast_2d(vol)

    def restore(self, per_path: Floats) -> Any:
        """Drop the axis of paths if the caller gave a single flat one."""
        return per_path if len(self.given_shape) == 2 else per_path[0]
