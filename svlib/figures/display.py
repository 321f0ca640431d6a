"""Show tables, warnings and source code so that they read well and can be checked as text."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
from IPython.display import display

from svlib._resources import bundled


def show_table(
    table: pd.DataFrame, formats: str | Mapping[Any, str] = ".4g", index: bool = True
) -> None:
    """Show every row and column. `formats` is one format for all floats, or one for each column."""

    def text(column: pd.Series) -> pd.Series:
        spec = formats if isinstance(formats, str) else formats.get(column.name, ".4g")
        return column.astype(object).map(lambda entry: _format(entry, spec))

    shown = table.apply(text) if len(table) else table
    with pd.option_context("display.max_colwidth", None):
        # Tab-separated text, so that the notebook tests compare every cell of the table.
        plain, html = shown.to_csv(sep="\t", index=index), shown.to_html(index=index, border=0)
    display({"text/plain": plain.replace("\r", ""), "text/html": html}, raw=True)


def show_ledger(ledger: pd.DataFrame, links: bool = False) -> None:
    """Show what `replicate` or `errata` returns, as a Markdown table that wraps.

    With `links`, each row leads to its chapter, from a notebook in the same folder.
    """
    shown = ledger.drop(columns=["source", "chapter", "tolerance", "reason"], errors="ignore")
    if {"verdict", "kind", "evidence", "mended"} <= set(shown):
        # Ten columns would not fit the page, so the qualifiers go in with the verdict.
        kind, evidence, mended = (shown.pop(name) for name in ("kind", "evidence", "mended"))
        shown["verdict"] += " (" + kind + ("; cause " + evidence).where(evidence != "", "") + ")"
        shown["verdict"] += (". *Mended:* " + mended).where(mended != "", "")
    if links:
        files = {
            int(path.name[:2]): path.name for path in bundled("notebooks").glob("[0-9]*.ipynb")
        }
        shown["chapter"] = [f"[{number}]({files[number]})" for number in ledger["chapter"]]
    rows = [[name.capitalize() for name in shown.columns], [":--"] * shown.shape[1]]
    rows += [[str(cell).replace("|", r"\|") for cell in row] for row in shown.to_numpy()]
    markdown = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    display({"text/markdown": markdown}, raw=True)


def show_source(function: Any) -> None:
    """Show the source of a function or compiled kernel."""
    source = inspect.getsource(getattr(function, "py_func", function))
    display({"text/markdown": f"```python\n{source}```"}, raw=True)


@contextmanager
def shown_problems(*expected: type[Exception]) -> Iterator[None]:
    """Print the block's warnings as text, and its error too if it is of an `expected` type."""
    failure = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except expected as error:
            failure.append(error)
    for problem in [*(warning.message for warning in caught), *failure]:
        print(f"{type(problem).__name__}: {problem}")


def _format(entry: Any, spec: str) -> str:
    if entry is None or entry is pd.NaT or entry != entry:
        return ""
    if isinstance(entry, pd.Timestamp):
        return f"{entry:%Y-%m-%d}"
    if not isinstance(entry, float):
        return str(entry)
    text = format(entry, spec)
    # The sign of a number that rounds to zero is noise, and may differ between processors.
    return text if text.strip("+-0.%") else format(0.0, spec)
