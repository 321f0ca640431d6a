"""The names that every fit answers to, its summary, and a repr that fits a line or two."""

import math
import textwrap
from dataclasses import dataclass, fields, is_dataclass
from html import escape
from typing import Any

import numpy as np

_MOST_SHOWN = 6
_WIDTH = 80
_HEADINGS = ("parameter", "estimate", "std error")


class Brief:
    """For a dataclass with ``repr=False``: show its fields to four significant digits."""

    def __repr__(self) -> str:
        return _brief(self)


@dataclass(frozen=True, repr=False)
class Summary:
    """A fit's estimates and standard errors, as text or as a table in a notebook.

    Attributes
    ----------
    title
        What was fitted, and how.
    params, stderr
        By parameter, in full. They are shown to four and to two significant digits.
    facts
        Whether the fit converged, and such things as its log-likelihood.
    notes
        What the standard errors assume, and why any are missing.

    Examples
    --------
    >>> Summary("A coin", {"p": 0.53}, {"p": 0.0499}, {"tosses": 100}, ("Independent tosses.",))
    A coin
    parameter  estimate  std error
    p              0.53      0.050
    tosses: 100
    Independent tosses.
    """

    title: str
    params: dict[str, float]
    stderr: dict[str, float]
    facts: dict[str, Any]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        rows = [_HEADINGS, *self._rows()]
        a, b, c = (max(map(len, column)) for column in zip(*rows, strict=True))
        table = [f"{name:<{a}}  {value:>{b}}  {error:>{c}}" for name, value, error in rows]
        notes = [textwrap.fill(note, _WIDTH) for note in self.notes]
        return "\n".join([self.title, *table, *self._fact_lines(), *notes])

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{heading}</th>" for heading in _HEADINGS)
        body = "".join(
            f"<tr><th>{escape(name)}</th><td>{value}</td><td>{error}</td></tr>"
            for name, value, error in self._rows()
        )
        facts = "<br/>".join(map(escape, self._fact_lines()))
        return (
            f"<div><p><strong>{escape(self.title)}</strong></p>"
            f'<table class="dataframe"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
            f"<p>{facts}</p><p><small>{escape(' '.join(self.notes))}</small></p></div>"
        )

    def _rows(self) -> list[tuple[str, str, str]]:
        return [
            (name, _brief(float(value)), _two_digits(self.stderr[name]))
            for name, value in self.params.items()
        ]

    def _fact_lines(self) -> list[str]:
        return [f"{name}: {_fact(value)}" for name, value in self.facts.items()]


class Fit(Brief):
    """What every fit and calibration answers to.

    A subclass supplies `params`, `stderr` and `converged`, as fields or as properties, and `model`
    if it has one. `_title`, `_facts` and `_notes` give the words of its `summary`.

    Attributes
    ----------
    params : dict of float
        The estimates, by name.
    param_stderr : dict of float
        Their standard errors under the same names, in every fit. NaN means that none can be
        given, and `summary` says why.
    stderr
        The same as `param_stderr`, except in four results. It is one number in `historical_vol`
        and `estimate_hurst`, it is that of the prices in `calibrate_p`, and `fit_arch` keeps its
        alphas' errors in one array.
    converged : bool
        Whether the search ended at an optimum. True if no search was needed.
    """

    # The attributes are not declared here, as a dataclass would take them for its defaults.

    @property
    def param_stderr(self: Any) -> dict[str, float]:
        """The standard error of each of `params`, or NaN where none can be given."""
        return dict(self.stderr)

    def summary(self: Any) -> Summary:
        """The estimates, their standard errors and what those assume, to print or to display."""
        facts = {"converged": bool(self.converged)} | self._facts()
        return Summary(self._title(), self.params, self.param_stderr, facts, tuple(self._notes()))

    def _title(self) -> str:
        return type(self).__name__

    def _facts(self) -> dict[str, Any]:
        return {}

    def _notes(self) -> list[str]:
        return []


def _two_digits(error: float) -> str:
    if math.isnan(error):
        return "n/a"
    return f"{error:.0f}" if 9.95 <= error < 1e6 else f"{error:#.2g}"


def _fact(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else _brief(value)


def _brief(value: Any) -> str:
    if is_dataclass(value):
        shown = [f"{f.name}={_brief(getattr(value, f.name))}" for f in fields(value) if f.repr]
        return f"{type(value).__name__}({', '.join(shown)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))}{',' * (len(value) == 1)})"
    if isinstance(value, np.ndarray):
        shown = [_brief(item) for item in value.flat[:_MOST_SHOWN].tolist()]
        return f"[{', '.join(shown)}{', ...' * (value.size > _MOST_SHOWN)}]"
    if isinstance(value, float):
        # Rounding a log-likelihood or a forward to four digits would hide its units.
        return f"{value:.2f}" if 100 <= abs(value) < 1e9 else f"{value:.4g}"
    return repr(value)
