"""Read a file of closing prices as it was downloaded (chapter 17)."""

from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib.data.reading.chain_layout import find_chain_header
from svlib.data.reading.dates import DateStyle, as_timestamps
from svlib.data.reading.numbers import decimal_mark, is_number, read_numbers
from svlib.data.reading.price_layout import find_layout
from svlib.data.reading.sources import open_table
from svlib.data.reading.table import Column, Mask, Table, report_skipped, rows_of_symbol
from svlib.data.spacing import SPACINGS, days_since_epoch, includes_weekends, spacing_of
from svlib.errors import warn

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
_WILD_MOVE = 0.05


def read_prices(
    source: Any,
    *,
    column: str | None = None,
    symbol: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    duplicates: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.Series:
    r"""Read closing prices from CSV, TSV or Excel, in any vendor's layout.

    The adjusted close is preferred to the close. The keywords are needed only when a file is
    ambiguous, and the error then says which. ``docs/file-formats.md`` lists what is accepted.

    Parameters
    ----------
    source : path, open file, bytes, DataFrame or Series
        At most 500 MB. It is never changed.
    column : str, optional
        The heading, or the spreadsheet letter, of the prices.
    symbol : str, optional
        Whose rows to keep, in a file with a symbol column.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    date_format : str, optional
        A `strptime` format, for a spelling that is not recognised.
    decimal : {".", ","}, optional
    duplicates : {"first", "last"}, optional
        Which row, in the file's order, to keep of a date that has different prices.
    sheet : str or int, optional
    encoding : str, optional

    Returns
    -------
    Series
        Positive closes on an ascending DatetimeIndex. Skipped rows, data that is not daily and
        jumps that look like splits each draw a warning.

    Examples
    --------
    >>> import io
    >>> read_prices(io.StringIO("Datum;Schluss\n27.04.21;4.186,72\n26.04.21;4.187,62"))
    date
    2021-04-26    4187.62
    2021-04-27    4186.72
    Name: close, dtype: float64
    """
    if duplicates is not None:
        duplicates = check.choice("duplicates", duplicates, ("first", "last"))
    style = DateStyle(dayfirst, date_format, whole_months=True)
    table = open_table(source, sheet, encoding, lambda t: _holds_prices(t, style))
    if column is None and find_chain_header(table) is not None:
        raise ValueError(
            f"{table.source} looks like an option chain: use read_chain, or pass column="
        )
    if (layout := find_layout(table, style)) is None:
        start = ", ".join(str(cell) for cell in table.cells[0, :6] if cell != "")
        raise ValueError(
            f"{table.source} has no row with both a date and a price; it begins {start[:80]!r}. "
            "For an unusual spelling of dates, pass date_format"
        )
    at_close = layout.close_column(table, column, style, decimal)
    at_date, at_symbol = layout.date_column(at_close), layout.symbol_column()

    body = table[layout.start :]
    dates = body.column(at_date, layout.label(at_date))
    (days,) = style.read(dates)
    is_data = ~np.isnat(days)
    priced = body.column(at_close).map(is_number, bool)
    dates.refuse(priced & ~is_data & ~_is_summary(dates, is_data), "a date")
    skipped = {"of text": body.rows[~is_data]}
    body, days = body[is_data], days[is_data]
    body.check_widths(table[layout.start if layout.header is None else layout.header :])

    if symbol is not None and at_symbol is None:
        raise ValueError(f"{table.source} has no column of symbols: pick the prices with column=")
    if at_symbol is not None and (symbol is not None or np.unique(days).size < days.size):
        mine = rows_of_symbol(table.source, body.cells[:, at_symbol], symbol)
        body, days = body[mine], days[mine]

    prices = body.column(at_close, layout.label(at_close))
    values = read_numbers(prices, decimal_mark(body, [prices], decimal), "a price")
    # Some vendors write zero while trading is suspended.
    suspended = (values == 0) & (np.count_nonzero(values == 0) < np.count_nonzero(values > 0))
    prices.refuse((values <= 0) & ~suspended, "a positive price, not a return or a placeholder")
    found = pd.DataFrame({"date": as_timestamps(days), "close": values}, body.rows)
    found = found[values > 0]
    if found.empty:
        raise ValueError(f"{table.source}, column {prices.label!r} holds no prices")
    kept = _one_a_day(table.source, found, duplicates)
    skipped["without a price"] = body.rows[np.isnan(values)]
    skipped["with a price of zero"] = body.rows[suspended]
    skipped["with a repeated date"] = found.index.difference(kept.index).to_numpy()

    closes = kept.set_index("date")["close"].sort_index()
    report_skipped(table.source, skipped)
    if len(closes) > 2:
        _warn_if_not_daily(table.source, closes)
        if column is None and closes.nunique() == 1:
            warn(
                f"{table.source}: every price in column {prices.label!r} is {closes.iloc[0]:g}. "
                "If the closes are in another, pass column="
            )
    _warn_of_jumps(table.source, closes, layout.is_adjusted(at_close))
    return closes


def _holds_prices(table: Table, style: DateStyle) -> bool:
    return len(table) > 2 and find_chain_header(table) is None and bool(find_layout(table, style))


def _is_summary(dates: Column, is_data: Mask) -> Mask:
    """Rows such as "Average", after the last date. One that has digits may be a mistyped date."""
    after_last = np.cumsum(is_data[::-1])[::-1] == 0
    return after_last & dates.map(lambda cell: sum(map(str.isdigit, str(cell))) < 4, bool)


def _one_a_day(source: str, found: pd.DataFrame, duplicates: str | None) -> pd.DataFrame:
    if duplicates is not None:
        return found.drop_duplicates("date", keep=duplicates)
    distinct = found.drop_duplicates()
    clashes = distinct[distinct.duplicated("date", keep=False)]
    if len(clashes):
        pair = clashes[clashes["date"] == clashes["date"].iloc[0]]
        raise ValueError(
            f"{source}, rows {pair.index[0]} and {pair.index[1]}: the duplicate date "
            f"{pair['date'].iloc[0]:%Y-%m-%d} has the prices {pair['close'].iloc[0]} and "
            f"{pair['close'].iloc[1]}. Pass duplicates='first' or duplicates='last' to keep a "
            "date's first or last row in the file; of intraday prices, keep the day's latest"
        )
    return distinct


def _warn_if_not_daily(source: str, closes: pd.Series) -> None:
    spacing = spacing_of(days_since_epoch(closes.index))
    if spacing is None:
        warn(f"{source}: the dates are not evenly spaced, so estimators will need periods_per_year")
    elif spacing != "daily":
        warn(
            f"{source}: the prices are {spacing}, not daily. Estimators will count "
            f"{SPACINGS[spacing][2]:g} periods a year, as long as the dates stay on the Series"
        )


def _warn_of_jumps(source: str, closes: pd.Series, adjusted: bool) -> None:
    moves = np.diff(np.log(closes.to_numpy()))
    if not moves.size:
        return
    # Far outside the usual move, yet low enough for a 3-for-2 split and never above a 2-for-1.
    jumps = np.flatnonzero(np.abs(moves) > np.clip(9 * np.median(np.abs(moves)), 0.33, 0.6))
    if not jumps.size:
        return
    i = jumps[0]
    gaps = np.abs(np.log(_SPLITS) - abs(moves[i]))
    ratio = _SPLITS[gaps.argmin()]
    new, old = ((3, 2) if ratio == 1.5 else (int(ratio), 1))[:: 1 if moves[i] < 0 else -1]
    if i + 1 in jumps and abs(moves[i] + moves[i + 1]) < abs(moves[i]) / 3:
        cause = "and straight back, which looks like a mistyped price"
    elif adjusted or _never_closes(closes) or _is_turbulent(moves, i):
        cause = "which may well be real: check it against another source"
    elif gaps.min() < 0.1:
        cause = f"which looks like an unadjusted {new}-for-{old} split. Use adjusted closes"
    else:
        cause = "which may be real, an unadjusted split or a bad price"
    warn(
        f"{source}: on {closes.index[i + 1]:%Y-%m-%d} the price goes from {closes.iloc[i]:g} to "
        f"{closes.iloc[i + 1]:g}, {cause}" + f" ({jumps.size} such jumps)" * (jumps.size > 1)
    )


def _never_closes(closes: pd.Series) -> bool:
    """Whether the price moves at weekends too, as no share's does."""
    return includes_weekends(days_since_epoch(closes.index[closes.diff() != 0]))


def _is_turbulent(moves: Any, jump: int) -> bool:
    """Whether wild days follow the jump. A crash has aftershocks, and a split has none."""
    sizes = np.abs(moves)
    after = sizes[jump + 1 : jump + 6]
    return bool(after.size and np.median(after) > max(2 * np.median(sizes), _WILD_MOVE))
