"""The times of day of a quote and of its expiry, which matter when the two are close (chapter 25).

A chain holds them as times since midnight, in the columns `TIMES`. One is no use alone.
"""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

TIMES = {"date": "quote_time", "expiry": "expiry_time"}
_CLOCK = re.compile(
    r"(?<![\d:+-])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:(Z|UTC|GMT)\b)?(?:([+-]\d\d):?(\d\d)?)?",
    re.I,
)


def clock_of(cell: Any) -> tuple[float, float]:
    """Seconds since midnight, and the seconds ahead of UTC. Each is NaN if the cell has none."""
    if not (match := _CLOCK.search(str(cell))):
        return np.nan, np.nan
    hour, minute, second, half, utc, hours_ahead, minutes_ahead = match.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + int(second or 0)
    ahead = 0.0 if utc else np.nan
    if hours_ahead:
        ahead = 3600 * int(hours_ahead) + 60 * int(hours_ahead[0] + (minutes_ahead or "0"))
    # Midnight is how a bare date is written with a time.
    return (seconds, ahead) if 0 < seconds < 86400 and int(minute) < 60 else (np.nan, np.nan)


def clocks(cells: Any) -> Any:
    """`clock_of` each cell, in two columns."""
    codes, values = pd.factorize(cells)
    return np.array([*map(clock_of, values), (np.nan, np.nan)])[codes]


def given_clock(name: str, value: Any) -> tuple[float, float]:
    """`clock_of` a caller's argument, which must have one."""
    found = clock_of(value) if isinstance(value, str | dt.time | dt.datetime) else (np.nan, np.nan)
    if np.isnan(found[0]):
        raise ValueError(
            f"{name} must be a time of day after midnight, like '16:00'; got {value!r}"
        )
    return found


def with_times(chain: pd.DataFrame, found: dict[str, Any], given: dict[str, Any]) -> pd.DataFrame:
    """The chain with its `TIMES`, if the clocks `found` or the times `given` supply both.

    Where both state their offset from UTC, the expiry's is put on the quote's clock.
    """
    known = {}
    for name in TIMES.values():
        clock = (
            found.get(name, np.nan) if given.get(name) is None else given_clock(name, given[name])
        )
        known[name] = np.broadcast_to(clock, (len(chain), 2))
    if absent := [name for name, clock in known.items() if np.isnan(clock[:, 0]).all()]:
        if stated := [name for name, value in given.items() if value is not None]:
            raise ValueError(
                f"{stated[0]} needs {absent[0]}= too, since the chain does not state it"
            )
        return chain
    quote, expiry = known.values()
    return chain.assign(
        quote_time=pd.to_timedelta(quote[:, 0], "s"),
        expiry_time=pd.to_timedelta(expiry[:, 0] + np.nan_to_num(quote[:, 1] - expiry[:, 1]), "s"),
    )


def timed(chain: pd.DataFrame, **given: Any) -> pd.DataFrame:
    """`with_times` for a table, whose own times may be in `TIMES` or beside its dates."""
    found = {}
    for day, name in TIMES.items():
        if name in chain and pd.api.types.is_timedelta64_dtype(chain[name]):
            found[name] = np.column_stack([chain[name].dt.total_seconds(), [np.nan] * len(chain)])
        elif name in chain or day in chain:
            found[name] = clocks(chain[name if name in chain else day])
    return with_times(chain, found, given)


def time_left(chain: pd.DataFrame) -> pd.Series:
    """From each quote to its expiry: whole days, unless the row has both times."""
    days = chain["expiry"] - chain["date"]
    if not all(name in chain and chain[name].dtype.kind == "m" for name in TIMES.values()):
        return days
    return days + (chain["expiry_time"] - chain["quote_time"]).fillna(pd.Timedelta(0))
