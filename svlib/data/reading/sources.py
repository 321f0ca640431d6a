"""Open a path, a file object, an archive, a workbook or a DataFrame as a table (chapter 17)."""

import gzip
import io
import os
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from svlib.data.reading.table import Table
from svlib.data.reading.text import split_again, text_table, tidy

SIZE_LIMIT = 500_000_000  # bytes, after unpacking: some five million option quotes
_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"


def open_table(
    source: Any, sheet: str | int | None, encoding: str | None, suits: Callable[[Table], bool]
) -> Table:
    """The table in `source`. Of a workbook's sheets, the one that `suits` the caller."""
    if isinstance(source, pd.Series | pd.DataFrame):
        return _frame_table(source)
    name, content = _unpack(*_load(source))
    if content.startswith((_ZIP, _OLD_EXCEL)):
        table = _choose_sheet(name, _sheets(name, content), sheet, suits)
    else:
        table = split_again(text_table(name, content, encoding))
    if not len(table):
        raise ValueError(f"{table.source} is empty")
    return table


def _check_size(name: str, size: int) -> None:
    if size > SIZE_LIMIT:
        raise ValueError(
            f"{name} is larger than the limit of {SIZE_LIMIT / 1e6:g} MB. Cut it down, for "
            "instance with pandas.read_csv(chunksize=...), and pass the DataFrame"
        )


def _load(source: Any) -> tuple[str, bytes]:
    if isinstance(source, bytes | bytearray | memoryview):
        _check_size("the file", len(source))
        return "the file", bytes(source)
    if hasattr(source, "read"):
        path = getattr(source, "name", None)
        name = Path(path).name if isinstance(path, str) else "the file"
        if isinstance(path, str) and os.path.isfile(path):
            _check_size(name, os.path.getsize(path))
        return name, _read_all(name, source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"source must be a path, an open file or a DataFrame; got {source!r:.60}")
    text = os.fspath(source)
    if "://" in text or "\n" in text:
        raise ValueError(
            "source must be the path of a file on this computer. Download a link first; wrap "
            "pasted text in io.StringIO(...); write a Windows path as r'C:\\data\\new.csv'"
        )
    path = Path(text.strip('"')).expanduser()
    if not path.is_file():
        found = "a folder" if path.is_dir() else "no file"
        raise FileNotFoundError(f"source must name a file; there is {found} at {path.absolute()}")
    _check_size(path.name, path.stat().st_size)
    return path.name, path.read_bytes()


def _read_all(name: str, file: Any) -> bytes:
    pieces, size = [], 0
    try:
        while piece := file.read(1 << 24):
            pieces.append(piece.encode() if isinstance(piece, str) else piece)
            size += len(pieces[-1])
            _check_size(name, size)
    except UnicodeDecodeError:
        raise ValueError(f"{name} was opened with the wrong encoding: open it with 'rb'") from None
    if not pieces:
        raise ValueError(f"{name} is empty, or has already been read: rewind it with .seek(0)")
    return b"".join(pieces)


def _unpack(name: str, content: bytes) -> tuple[str, bytes]:
    """The one file inside a gzip or zip archive. A workbook, though a zip, is left whole."""
    try:
        if content.startswith(_GZIP):
            return name, _read_all(name, gzip.open(io.BytesIO(content)))
        if not content.startswith(_ZIP):
            return name, content
        archive = zipfile.ZipFile(io.BytesIO(content))
        _check_size(f"{name}, unpacked,", sum(member.file_size for member in archive.infolist()))
        members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
        if "[Content_Types].xml" in members:
            return name, content
        if len(members) != 1:
            raise ValueError(
                f"{name} is an archive of {len(members)} files, not an Excel workbook. "
                "Unpack it, or save the table as CSV or .xlsx"
            )
        inner = archive.read(members[0])
        return _unpack(members[0], inner) if members[0].endswith(".xlsx") else (members[0], inner)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"{name} is damaged, incomplete or locked: {error}") from None


def _sheets(name: str, content: bytes) -> dict[str, Table]:
    engine = "xlrd" if content.startswith(_OLD_EXCEL) else "openpyxl"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # remarks on styles and engines, not on the data
            with pd.ExcelFile(io.BytesIO(content), engine=engine) as workbook:
                frames = pd.read_excel(
                    workbook, sheet_name=None, header=None, dtype=object, na_filter=False
                )
    except ImportError as error:
        raise ImportError(
            f"Reading {name} needs the package {engine}, which is missing or too old for this "
            f"pandas. Run `pip install --upgrade {engine}`, or save the table as CSV"
        ) from error
    except Exception as error:  # each engine has errors of its own
        raise ValueError(f"{name} cannot be opened as an Excel workbook: {error}") from None
    return {
        title: split_again(_typed_table(f"{name}, sheet {title!r}", frame.to_numpy(object), 1))
        for title, frame in frames.items()
    }


def _choose_sheet(
    name: str, sheets: dict[str, Table], sheet: str | int | None, suits: Callable[[Table], bool]
) -> Table:
    titles = list(sheets)
    if sheet is None:
        suitable = [title for title in titles if suits(sheets[title])]
        if len(suitable) > 1:
            raise ValueError(f"{name} has several sheets of data. Pass sheet= one of {suitable}")
        return sheets[suitable[0]] if suitable else max(sheets.values(), key=len)
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return sheets[titles[sheet]]
    if sheet not in sheets:
        raise ValueError(f"sheet must be one of {titles}, or a position from 0; got {sheet!r}")
    return sheets[str(sheet)]


def _frame_table(data: pd.Series | pd.DataFrame) -> Table:
    """The headings and the rows, numbered so that row 0 is ``frame.iloc[0]``."""
    frame = data.to_frame(data.name or "close") if isinstance(data, pd.Series) else data
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    headings = [frame.columns.get_level_values(i).tolist() for i in range(frame.columns.nlevels)]
    if pd.api.types.is_integer_dtype(frame.columns):
        headings = [[""] * frame.shape[1]]
    columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        columns = [index.get_level_values(i) for i in range(index.nlevels)] + columns
        headings = [[name or "" for name in index.names] + row for row in headings]
    if frame.empty:
        raise ValueError("the DataFrame is empty")
    cells = np.empty((len(headings) + len(frame), len(columns)), object)
    cells[: len(headings)] = [[str(heading) for heading in row] for row in headings]
    for target, column in zip(cells.T, columns, strict=True):
        codes, values = pd.factorize(column)
        target[len(headings) :] = np.append(np.asarray(values.astype(object)), "")[codes]
    return _typed_table("the DataFrame", cells, -len(headings))


def _typed_table(source: str, cells: np.ndarray, first_row: int) -> Table:
    cells = np.frompyfunc(tidy, 1, 1)(np.where(pd.isna(cells), "", cells))
    table = Table(source, cells, np.arange(len(cells)) + first_row)
    return table[(cells != "").any(axis=1)]
