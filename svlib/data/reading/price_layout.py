"""Find the headings, the dates and the closes in a table of prices (chapter 17)."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svlib.data.reading.bars import find_close
from svlib.data.reading.counts import daily_unix_times
from svlib.data.reading.dates import DateStyle
from svlib.data.reading.numbers import decimal_mark, is_number, to_number
from svlib.data.reading.table import HEAD, Table, is_missing, key, letter, words

_DATE = re.compile(
    r".*(date|datum|fecha).*|dates?|data|day|time|timestamp|period|month|t|caldt|日付|日期"
)
# A "split-adjusted close" is a price. Words that occur in funds' names count only at an end.
_NOT_A_PRICE = re.compile(
    r"(?!.*adj(usted)?(close|price)$).*(volume|turnover|dividend|split|return|(?<!ex)change).*"
    r"|.*(closetime|factorto|marketcap).*|.*(factor|yield|adjustment)|shares.*"
    r"|vol|ret|chg|id|no|row|permno"
)
_OTHER_PRICE = re.compile(r"(?!.*close).*(open|high|low).*|.*(prev|prior).*|bid|ask")
# The first pattern that any heading fits decides, so an adjusted close beats a close.
_CLOSES = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?!.*(un|non|not)adj)((?=.*adj).*(clos|price|last).*|.*adjusted)",
        r".*(close|closing|schluss|cloture|cierre|chiusura|fechamento|slot|終値|收盘).*",
        r"(px)?last(price)?|settle(ment)?(price)?|zuletzt|dernier|ultimo",
        r"price|prc|value|obsvalue|nav|level|kurs|preis|cours|prix|precio|prezzo|preco|koers",
    )
)
_SYMBOLS = ("symbol", "ticker", "tic", "permno", "ric", "code", "name", "stock")


@dataclass(frozen=True)
class PriceLayout:
    """Where the prices are.

    Attributes
    ----------
    header, start
        The row of headings, if there is one, and the first row below all rows of headings.
    headings
        For each column, its cells in the rows of headings.
    dates, numbers
        The columns that hold each.
    """

    header: int | None
    start: int
    headings: list[list[str]]
    dates: list[int]
    numbers: list[int]

    def label(self, position: int) -> str:
        """A column's headings, or its letter if it has none or shares them."""
        parts = self.headings[position]
        return " ".join(parts) if parts and self.headings.count(parts) == 1 else letter(position)

    def symbol_column(self) -> int | None:
        """The column that says whose price each row is."""
        others = [i for i in range(len(self.headings)) if i not in self.dates]
        return next((i for name in _SYMBOLS for i in others if name in self._keys(i)), None)

    def is_adjusted(self, position: int) -> bool:
        """Whether a column is headed as an adjusted price."""
        return any(map(_CLOSES[0].fullmatch, self._keys(position)))

    def close_column(self, table: Table, column: Any, style: DateStyle, decimal: str | None) -> int:
        """The caller's `column`, or the only one that can be the close by heading or by value."""
        source = table.source
        choices = self.numbers if column is None else self._named(source, column)
        if column is not None and len(choices) == 1:
            return choices[0]
        prices = [i for i in choices if not any(map(_NOT_A_PRICE.fullmatch, self._keys(i)[:1]))]
        likely = [i for i in prices if not any(map(_OTHER_PRICE.fullmatch, self._keys(i)[:1]))]
        # Alone, C and LOW are tickers, so letters count only as a set and LOW stays a rival.
        letters = {"".join(self._keys(i)): i for i in prices}
        for pattern in _CLOSES:
            if found := [i for i in likely if any(map(pattern.fullmatch, self._keys(i)))]:
                break
        else:
            # An unnamed column beside a named one is a row counter.
            found = ([i for i in prices if self._keys(i)] or prices) if likely else []
            found = [letters["c"]] if letters.keys() >= set("ohlc") else found
        if len(found) == 1:
            return found[0]
        if found and (close := self._by_value(table, found, style, decimal)) is not None:
            return close
        problem = "several price columns" if found else "no column of closes"
        labels = [self.label(i) for i in found or choices]
        raise ValueError(f"{source} has {problem}. Pass column= one of {labels[:30]}")

    def date_column(self, close: int) -> int:
        """Of several date columns, a named one; and of those the nearest to the close's left."""
        return min(
            self.dates,
            key=lambda i: (not any(map(_DATE.fullmatch, self._keys(i))), i > close, abs(i - close)),
        )

    def _by_value(
        self, table: Table, rivals: list[int], style: DateStyle, decimal: str | None
    ) -> int | None:
        body = table[self.start :]
        try:
            (days,) = style.read(body.column(self.date_column(rivals[0])))
            mark = decimal_mark(body, [body.column(j) for j in rivals], decimal)
        except ValueError:  # raised again, under the right headings, once the column is known
            return None
        if not (rows := np.flatnonzero(~np.isnat(days))).size:
            return None
        rows = rows[:: 1 if days[rows[0]] < days[rows[-1]] else -1]  # for the rows within a day
        at = self.symbol_column()
        owner = np.zeros(len(body)) if at is None else pd.factorize(body.cells[:, at])[0]
        rows = rows[np.lexsort((days[rows], owner[rows]))][-HEAD:]
        return find_close(
            {j: np.array([to_number(cell, mark) for cell in body.cells[rows, j]]) for j in rivals}
        )

    def _keys(self, position: int) -> list[str]:
        return [name for part in self.headings[position] if (name := key(part))]

    def _named(self, source: str, column: Any) -> list[int]:
        wanted = str(column).strip()
        for matches in (
            lambda i: wanted == self.label(i),
            lambda i: key(wanted) in ["".join(self._keys(i)), *self._keys(i)],
            lambda i: wanted == letter(i),
        ):
            if found := list(filter(matches, self.numbers)):
                return found
        labels = [self.label(i) for i in self.numbers]
        raise ValueError(f"column must be one of {labels[:30]} in {source}; got {column!r}")


def find_layout(table: Table, style: DateStyle) -> PriceLayout | None:
    """The layout, or None if no row has both a date and a number."""
    head = table.cells[:HEAD]
    dated = _dated_cells(head, style)
    candidates = [
        i
        for i, row in enumerate(head)
        if dated[i] and any(is_number(c) for j, c in enumerate(row) if j not in dated[i])
    ]
    if not candidates:
        return None
    # A title may hold a date and a number too, but the next row does not repeat its pattern.
    first = next((i for i in candidates[:-1] if dated[i] & dated[i + 1]), candidates[0])
    body = range(first, len(head))
    counts = {j: len({head[i, j] for i in body if j in dated[i]}) for j in range(head.shape[1])}
    dates = [j for j, count in counts.items() if count > max(counts.values()) / 2]
    numbers = [j for j in counts if j not in dates and any(map(is_number, head[first:, j]))]

    def is_heading(i: int) -> bool:
        cells = head[i, numbers]
        return not dated[i] and not any(map(is_number, cells)) and not all(map(is_missing, cells))

    above = [i for i in range(first) if is_heading(i)]
    named = [i for i in above if any(p.fullmatch(key(c)) for p in _CLOSES for c in head[i])]
    named = named or [i for i in above if any(_DATE.fullmatch(key(head[i, j])) for j in dates)]
    header = max(named or above, default=None)
    if header is None:
        start = next(
            i for i in range(first + 1) if dated[i] or any(map(is_number, head[i, numbers]))
        )
        return PriceLayout(None, start, [[] for _ in counts], dates, numbers)
    start = header + 1
    while start < first and not dated[start] and not any(map(is_number, head[start, numbers])):
        start += 1
    rows = list(range(header, start))
    if header and words(head[header - 1, 0]) == ["ticker"]:
        rows.append(header - 1)
    headings = [[str(head[i, j]) for i in rows if head[i, j] != ""] for j in counts]
    # A column that is headed as the close stays in the running even if it is empty or garbled.
    numbers += [
        j
        for j in counts
        if j not in numbers + dates
        and _CLOSES[1].fullmatch(key(head[header, j]))
        and not all(map(is_missing, table.cells[start:, j]))
    ]
    return PriceLayout(header, start, headings, dates, sorted(numbers))


def _dated_cells(head: Any, style: DateStyle) -> list[set[int]]:
    """The columns in which each row has a date. A bare count is one only under a date's heading."""
    dated = []
    headed: dict[int, Any] = {}  # column: its Unix times
    for row in head:
        cells = list(enumerate(row[:50]))
        dated.append(
            {j for j, c in cells if c in headed.get(j, ()) or style.readings(c, j in headed)}
        )
        for j, cell in cells:
            if j not in headed and _DATE.fullmatch(key(cell)):
                headed[j] = daily_unix_times(head[len(dated) :, j])
    return dated
