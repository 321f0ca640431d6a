"""The ledger: every claim of the five sources, recomputed on each run (chapter 18).

Each module of a source's package lists its `CLAIMS` and `ERRATA`, and is found by its place there.
"""

import pkgutil
from collections.abc import Iterator
from dataclasses import asdict
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._progress import track
from svlib.replication.claims import Claim, Verdict

SOURCES = {
    "lin": "Lin (2002), dissertation",
    "quadrinomial": "Florescu and Viens (2008), quadrinomial tree",
    "binomial": "Florescu and Viens, binomial tree",
    "long_memory": "Chronopoulou and Viens (2012), long memory",
    "notes": "Lecture notes",
}
_LONGEST_SHOWN = 4
_COLUMNS = [
    "source",
    "chapter",
    "where",
    "what",
    "printed",
    "ours",
    "verdict",
    "cause",
    "tolerance",
    "reason",
    "kind",
    "evidence",
    "mended",
]


def replicate(source: str | None = None, chapter: int | None = None) -> pd.DataFrame:
    """Recompute the sources' claims.

    Parameters
    ----------
    source : {"lin", "quadrinomial", "binomial", "long_memory", "notes"}, optional
    chapter : int, optional
        Keep only the claims that this chapter of the book explains.

    Returns
    -------
    DataFrame
        A row a claim: the printed value and ours as text, the verdict, its cause, and the
        tolerance with its reason. `kind` tells a printed number from a statement. `evidence` says
        whether the cause of a difference is shown, inferred or unknown. `mended` names any formula
        or input that we had to change.

    Examples
    --------
    >>> ledger = replicate("lin", chapter=3)
    >>> bool((ledger["verdict"] == "reproduced").any())
    True
    """
    claims = list(entries("CLAIMS", source, chapter))
    rows = [_row(name, claim) for name, claim in track(claims, len(claims), "claims")]
    return pd.DataFrame(rows, columns=_COLUMNS)


def errata(source: str | None = None, chapter: int | None = None) -> pd.DataFrame:
    """The slips in our copies of the sources, each with its right form. Arguments as `replicate`.

    Examples
    --------
    >>> list(errata("lin").columns)
    ['source', 'chapter', 'where', 'printed', 'right', 'effect']
    """
    rows = [{"source": name, **asdict(slip)} for name, slip in entries("ERRATA", source, chapter)]
    return pd.DataFrame(rows, columns=["source", "chapter", "where", "printed", "right", "effect"])


def entries(listing: str, source: str | None, chapter: int | None) -> Iterator[tuple[str, Any]]:
    """Yield (source, entry) from each module's "CLAIMS" or "ERRATA", in chapter order."""
    if chapter is not None:
        chapter = check.count("chapter", chapter, least=0)
    for name in SOURCES if source is None else [check.choice("source", source, SOURCES)]:
        package = import_module(f"svlib.replication.{name}")
        found = [
            entry
            for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
            for entry in getattr(import_module(module.name), listing, ())
            if chapter in (None, entry.chapter)
        ]
        for entry in sorted(found, key=lambda entry: entry.chapter):
            yield name, entry


def _row(source: str, claim: Claim) -> tuple[Any, ...]:
    value, verdict = claim.judge()
    printed, ours = _text(claim.printed, claim.digits), _text(value, claim.digits)
    if np.size(value) > _LONGEST_SHOWN:
        # A gap below the digits shown is round-off, which differs between processors.
        floor = 10.0 ** -(claim.digits + 2) * np.abs(value).max()
        gap = claim.gap(value).max()
        ours += f"; largest gap {gap:.2g}" if gap > floor else f"; gaps under {floor:.0e}"
    cause = claim.cause or ("cause unknown" if verdict is Verdict.DIFFERS else "")
    tolerance = "" if claim.compute is None else _text(claim.tolerance, 2)
    evidence = claim.evidence if verdict in (Verdict.AS_PRINTED, Verdict.DIFFERS) else ""
    judged = (verdict.value, cause, tolerance, claim.reason, claim.kind, evidence, claim.mended)
    return source, claim.chapter, claim.where, claim.what, printed, ours, *judged


def _text(value: Any, digits: int) -> str:
    if value is None:
        return ""
    flat = np.ravel(value)
    if flat.dtype == bool:
        shown = ["holds" if entry else "fails" for entry in flat]
    else:
        shown = [f"{entry:.{digits}g}" for entry in flat]
    if len(shown) > _LONGEST_SHOWN:
        return f"{shown[0]} ... {shown[-1]} ({len(shown)} values)"
    return ", ".join(shown)
