"""A claim that a source prints, and how its verdict is computed."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal

import numpy as np


class Verdict(StrEnum):
    """What recomputing a claim showed."""

    REPRODUCED = "reproduced"
    AS_PRINTED = "reproduced as printed"
    DIFFERS = "differs"
    NO_DATA = "no data"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One table, computed figure or quoted estimate.

    Attributes
    ----------
    where, what
        Its place in the source ("Table 7.1") and its subject. Together they are unique.
    chapter
        The chapter of the book that explains it.
    printed
        A number, an array, True for a statement, or None if there is only a picture.
    compute
        Gives our value with correct code. None if the inputs are not available.
    tolerance, reason
        The largest absolute difference that counts as agreement, and why.
    as_printed
        Gives the value with the source's own slip, where one is known.
    cause
        Why the values differ, or which inputs are missing.
    evidence
        For the cause of a difference: "shown" if the source's own text or code gives the printed
        value, "inferred" if a reading that we chose does, and "unknown" if none does.
    mended
        The formula that we mended, or the input that we substituted, to test the claim at all.
    digits
        Significant digits to show: only those that are the same on every processor.
    """

    where: str
    what: str
    chapter: int
    printed: Any
    compute: Callable[[], Any] | None = None
    tolerance: Any = 0.0
    reason: str = ""
    as_printed: Callable[[], Any] | None = None
    cause: str = ""
    digits: int = 4
    evidence: Literal["shown", "inferred", "unknown"] = "unknown"
    mended: str = ""

    def __post_init__(self) -> None:
        if self.compute is None and not self.cause:
            raise ValueError(f"{self.where}: cause must say which inputs are missing")
        if self.compute is not None and not self.reason:
            raise ValueError(f"{self.where}: reason must say why the tolerance is what it is")

    @property
    def kind(self) -> str:
        """Whether the source prints a "number", makes a "statement", or only draws a "picture"."""
        if self.printed is None:
            return "picture"
        return "statement" if np.asarray(self.printed).dtype == bool else "number"

    def gap(self, value: Any) -> Any:
        """The absolute difference from the printed value, entry by entry."""
        ours, printed = np.asarray(value, dtype=float), np.asarray(self.printed, dtype=float)
        if ours.shape != printed.shape:
            raise ValueError(f"{self.where}: computed shape {ours.shape}, printed {printed.shape}")
        return np.abs(ours - printed)

    def judge(self) -> tuple[Any, Verdict]:
        """Compute our value and the verdict."""
        if self.compute is None:
            return None, Verdict.NO_DATA
        ours = self.compute()
        if np.all(self.gap(ours) <= self.tolerance):
            return ours, Verdict.REPRODUCED
        if self.as_printed and np.all(self.gap(self.as_printed()) <= self.tolerance):
            return ours, Verdict.AS_PRINTED
        return ours, Verdict.DIFFERS


@dataclass(frozen=True, kw_only=True)
class Erratum:
    """A slip in our copy of a source. `printed` and `right` are Markdown with $...$ mathematics."""

    where: str
    chapter: int
    printed: str
    right: str
    effect: str = ""
