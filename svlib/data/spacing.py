"""How often a series was observed, judged from its dates (chapters 03 and 17)."""

import numpy as np
import pandas as pd

TRADING_DAYS = 252.0
# Weekends and holidays are not trading time. Only a gap of more days hides missing periods.
LONGEST_CLOSURE = 7

# Name: (shortest and longest typical gap in days, periods a year). The ranges allow for
# holidays, short months and clock changes.
SPACINGS = {
    "daily": (0.9, 3.5, TRADING_DAYS),
    "weekly": (5.5, 8.5, 52.0),
    "fortnightly": (12.5, 16.5, 26.0),
    "monthly": (26.0, 35.0, 12.0),
    "quarterly": (85.0, 97.0, 4.0),
    "yearly": (355.0, 375.0, 1.0),
}


def days_since_epoch(dates: pd.DatetimeIndex) -> np.ndarray:
    """Each date as a float count of days from 1 January 1970, on the local clock."""
    return dates.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64) / 86_400


def spacing_of(days: np.ndarray) -> str | None:
    """The key of `SPACINGS` that ascending `days` follow, or None if they follow none."""
    gaps = np.diff(days)
    # The lower of two middle gaps, so that a weekend in a three-day series does not count.
    typical = np.partition(gaps, (gaps.size - 1) // 2)[(gaps.size - 1) // 2]
    return next((name for name, (low, high, _) in SPACINGS.items() if low <= typical <= high), None)


def includes_weekends(days: np.ndarray) -> bool:
    """Whether daily dates run through all seven days of the week, as a cryptocurrency's do."""
    return days.size >= 14 and (days.size - 1) > 0.93 * (days[-1] - days[0])
