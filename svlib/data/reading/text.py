"""From a text file's bytes to its cells: the encoding, then the separator (chapter 17)."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from svlib.data.reading.dates import DateStyle
from svlib.data.reading.numbers import is_number
from svlib.data.reading.table import HEAD, Table

_MOST_COLUMNS = 2_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
_CHUNK = 5_000
_PADDING = " \t\r\n\u200b\ufeff\x1a\x00"
# Misread accents also make East Asian characters, but singly or inside a Latin word.
_EASTERN_WORD = re.compile(r"(?<![^\W\d_])[\u3040-\ud7af]{2,}(?![^\W\d_])")
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def text_table(source: str, content: bytes, encoding: str | None) -> Table:
    """Split delimited text into cells."""
    encoding = encoding or _encoding(content)

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace", newline=None)

    try:
        start = "".join(islice(lines(), 5))[:1000].lstrip(_PADDING)
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"encoding={encoding!r} cannot read {source}: {error}") from None
    if start.lower().startswith(("<!doctype", "<html", "<?xml", "<table", "{", "[{")):
        raise ValueError(f"{source} is a web page, XML or JSON. Save the table as CSV or Excel")
    if start.startswith(("%PDF", "PAR1")) or sum(c < "\t" for c in start.rstrip(_PADDING)) > 3:
        raise ValueError(f"{source} is not CSV, TSV or Excel")
    return _split(source, lines(), _separator(list(islice(lines(), HEAD))))


def split_again(table: Table) -> Table:
    """Split a table of one column whose cells are whole lines, as a spreadsheet can leave it."""
    if table.cells.shape[1] != 1 or not len(table):
        return table
    lines = np.full(table.rows[-1], "", object)
    lines[table.rows - 1] = [str(cell).replace("\n", " ") for cell in table.cells[:, 0]]
    return _split(table.source, lines, _separator(list(lines[:HEAD])))


def tidy(cell: Any) -> Any:
    """Trim text, and remove the quotes with which spreadsheets protect it."""
    if not isinstance(cell, str):
        return cell
    # Normalising turns full-width digits and no-break spaces into plain ones.
    cell = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip(_PADDING)
    if cell.startswith(('="', "'", '"')):
        return cell.removeprefix("=").strip("'\"" + _PADDING)
    return cell


def _encoding(content: bytes) -> str:
    for name, marks in _MARKS.items():
        if content.startswith(marks):
            return name
    start = content[:4096]
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > 0.8 * len(zeros) > start.count(0) / 2:
            return name
    if content.isascii():
        return "utf-8"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Digits are the same in every code page, so a wrong guess spoils a word, never a number.
        # A table has too few letters to tell the Western pages apart: the commonest is preferred.
        lines = (line for line in io.BytesIO(content) if not line.isascii())
        worded = b"".join(islice(lines, HEAD))
        guesses = from_bytes(worded, cp_isolation=["cp932", "gb18030", "cp949", "big5"])
        eastern = [guess for guess in guesses if _EASTERN_WORD.search(str(guess))]
        # A Chinese or Japanese heading for the date holds the character for "day".
        return max(eastern, key=lambda g: "日" in str(g)).encoding if eastern else "cp1252"
    return "utf-8"


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(lines: list[str]) -> str:
    """The separator that leaves the most text as whole numbers and dates."""
    style = DateStyle(whole_months=True)
    # Enough lines to be sure: the last ones are past any titles.
    sample = [line[:2000] for line in lines if line.strip()]
    sample = sample if len(sample) < 40 else sample[-30:-10]

    def score(separator: str) -> float:
        rows = [next(_reader([line], separator)) for line in sample]
        cells = [tidy(cell) for row in rows if len(row) > 1 for cell in row]
        total = sum(len(cell) for cell in cells if is_number(cell) or style.readings(cell))
        # Spaces also occur inside dates and numbers, so they must win clearly.
        return total / 2 if separator == " " else total

    return max(_SEPARATORS, key=lambda s: (score(s), s != " " and s in "".join(sample)))


def _split(source: str, lines: Iterable[str], separator: str) -> Table:
    reader = _reader(lines, separator)
    blocks, numbers, widths = [], [], []
    while chunk := _next_rows(source, reader):
        counts = [len(row) for _, row in chunk]
        if max(counts) > _MOST_COLUMNS:
            raise ValueError(
                f"{source} has {max(counts):,} columns; the limit is {_MOST_COLUMNS:,}"
            )
        block = np.full((len(chunk), max(counts)), "", object)
        for target, (_, row) in zip(block, chunk, strict=True):
            target[: len(row)] = row
        # Sharing one string among equal cells keeps a large file's memory small.
        codes, values = pd.factorize(block.ravel())
        values = np.array([tidy(value) for value in values], object)
        kept = (values != "")[codes].reshape(block.shape).any(axis=1)
        blocks.append(values[codes].reshape(block.shape)[kept])
        numbers.append(np.array([number for number, _ in chunk])[kept])
        widths.append(np.array(counts)[kept])
    if not blocks:
        return Table(source, np.empty((0, 0), object), np.empty(0, np.int64))
    width = max(block.shape[1] for block in blocks)
    for i, block in enumerate(blocks):
        if block.shape[1] < width:
            blocks[i] = np.pad(block, ((0, 0), (0, width - block.shape[1])), constant_values="")
    cells, rows = np.concatenate(blocks), np.concatenate(numbers)
    return Table(source, cells, rows, separator, np.concatenate(widths))


def _next_rows(source: str, reader: Any) -> list[tuple[int, list[str]]]:
    """Up to `_CHUNK` rows, each with the line on which it starts."""
    chunk, line = [], reader.line_num + 1
    try:
        for row in islice(reader, _CHUNK):
            if reader.line_num > line and _has_swallowed_rows(row, reader.dialect.delimiter):
                raise csv.Error
            chunk.append((line, row))
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"{source}, row {line}: a quotation mark is never closed") from None
    return chunk


def _has_swallowed_rows(row: list[str], separator: str) -> bool:
    """A quoted note may run over several lines, but those lines are not mostly digits."""
    lines = [line for cell in row for line in cell.split("\n")[1:] if separator in line]
    return separator != " " and any(sum(map(str.isdigit, line)) > len(line) / 3 for line in lines)
