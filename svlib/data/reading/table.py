"""A file's cells before they mean anything, and how to point at one in a message (chapter 17)."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from svlib.errors import warn

Mask = NDArray[np.bool_]

HEAD = 200  # rows in which a table's layout is looked for
_MISSING = {"", ".", "..", "-", "--", "---", "–", "—", "null", "nan", "nat", "none", "<na>"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "#na", "#n/a n/a", "#nv", "nd", "\\n", "<empty>"}


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or holds one of the marks that vendors use for no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def words(cell: Any) -> list[str]:
    """A heading's words in lower case, without accents, units in brackets or pandas' ".1"."""
    text = re.sub(r"(?<=\S)\s*(\(.*\)|\[.*\])$|\.\d$|^Unnamed: \d+$", "", str(cell))
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def key(cell: Any) -> str:
    """The same for "Adj Close", "adj_close" and "adjClose"."""
    return "".join(words(cell))


def letter(position: int) -> str:
    """A spreadsheet's name for a column: A, B, ..., Z, AA."""
    return (letter(position // 26 - 1) if position >= 26 else "") + chr(65 + position % 26)


@dataclass(frozen=True, eq=False)
class Column:
    """One column's `cells`, with the `rows` of the source that they came from."""

    source: str
    label: str
    cells: NDArray[np.object_]
    rows: NDArray[np.int64]

    @cached_property
    def distinct(self) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
        """Codes, and the values they stand for. A long file repeats a few dates and strikes."""
        return pd.factorize(self.cells)

    def map(self, function: Callable[[Any], Any], dtype: Any) -> NDArray[Any]:
        """`function` of each cell, called once for each distinct value."""
        codes, values = self.distinct
        return np.array([function(value) for value in values], dtype)[codes]

    def refuse(self, bad: Mask, expected: str) -> None:
        """Raise if any cell is `bad`, naming the first."""
        if bad.any():
            first, others = bad.argmax(), bad.sum() - 1
            cell = str(self.cells[first])[:60]
            raise ValueError(
                f"{self.source}, row {self.rows[first]}, column {self.label!r}: expected "
                f"{expected}; got {repr(cell) if cell else 'an empty cell'}"
                + (f" (and {others} more like it)" if others else "")
            )


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file, a sheet or a DataFrame that are not empty.

    Attributes
    ----------
    source
        What to call it in a message.
    cells
        Trimmed text, or the numbers and dates of a source that has types. Empty cells are "".
    rows
        Each row's number, as an editor or a spreadsheet shows it.
    separator, widths
        For text: the separator, and the number of cells in each row.
    """

    source: str
    cells: NDArray[np.object_]
    rows: NDArray[np.int64]
    separator: str | None = None
    widths: NDArray[np.int64] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Mask) -> Self:
        if isinstance(which, np.ndarray) and which.all():
            return self
        widths = None if self.widths is None else self.widths[which]
        return replace(self, cells=self.cells[which], rows=self.rows[which], widths=widths)

    def column(self, position: int, heading: Any = "") -> Column:
        """The column at `position`, called by its heading if it has one."""
        label = str(heading) or letter(position)
        return Column(self.source, label, self.cells[:, position], self.rows)

    def check_widths(self, header: "Table") -> None:
        """Refuse a row whose cells may have slid under the wrong headings."""
        if self.widths is None or header.widths is None or not len(self):
            return
        last_heading = max(np.flatnonzero(header.cells[0] != ""), default=0)
        named = last_heading + 1 if header.rows[0] < self.rows[0] else int(header.widths[0])
        spilled = (self.cells[:, max(named, header.widths[0]) :] != "").any(axis=1)
        # A writer that leaves off trailing empty cells does so in many rows; damage is rarer.
        short = self.widths < named
        bad = spilled | (short if short.sum() <= max(1, len(self) // 20) else False)
        if bad.any():
            first = bad.argmax()
            cause = "a cell is missing, or the file was cut short"
            if spilled[first]:
                cause = f"a value that contains {self.separator!r} is not in quotes"
            raise ValueError(
                f"{self.source}, row {self.rows[first]}: expected {named} cells, as in row "
                f"{header.rows[0]}; got {self.widths[first]}. Perhaps {cause}"
            )


def report_skipped(source: str, skipped: dict[str, NDArray[np.int64]]) -> None:
    """One warning that counts the skipped rows by reason."""
    parts = [
        f"{rows.size} {reason} (row{'s' * (rows.size > 1)} "
        f"{', '.join(map(str, np.sort(rows)[:3]))}{', ...' * (rows.size > 3)})"
        for reason, rows in skipped.items()
        if rows.size
    ]
    if parts:
        total = sum(rows.size for rows in skipped.values())
        warn(f"{source}: skipped {total} row{'s' * (total > 1)}: {'; '.join(parts)}")


def rows_of_symbol(source: str, names: NDArray[Any], symbol: Any) -> Mask:
    """The rows that belong to `symbol`. Without one, there must be only one name to choose."""
    known = pd.unique(names)
    wanted = [name for name in known if str(name).upper() == str(symbol).strip().upper()]
    if symbol is None and len(known) == 1:
        wanted = list(known)
    if not wanted:
        listed = ", ".join(map(str, known[:8])) + ", ..." * (len(known) > 8)
        problem = "several symbols" if symbol is None else f"no symbol {symbol!r}"
        raise ValueError(f"{source} holds {problem}. Pass symbol= one of {listed}")
    return pd.Series(names).isin(wanted).to_numpy()
