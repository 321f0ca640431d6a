"""The `svlib` command: `svlib lab` opens the book, and `svlib replicate` prints the ledger."""

import argparse
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from svlib import __version__
from svlib.book import lay_out, start_lab

_LAB_SWITCHES = ("--copy-only", "--solutions", "--no-solutions")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["lab"]:
        words[1:] = _folder_first(words[1:])
    parser = _parser()
    arguments, extra = parser.parse_known_args(words)
    if extra and (arguments.command != "lab" or arguments.copy_only):
        parser.error(f"unrecognised arguments: {' '.join(extra)}")
    try:
        if arguments.command == "lab":
            _lab(arguments.folder.expanduser(), arguments.copy_only, arguments.solutions, extra)
        else:
            _replicate(arguments.source, arguments.chapter, arguments.csv)
    except (OSError, ValueError) as error:
        print(f"svlib {arguments.command}: {error}", file=sys.stderr)
        return 1
    return 0


def _folder_first(words: list[str]) -> list[str]:
    """Find FOLDER among JupyterLab's arguments: the 8899 of "--port 8899" is not it."""
    for position, word in enumerate(words):
        if not word.startswith("-") and not (position and _takes_a_value(words[position - 1])):
            return [word, *words[:position], *words[position + 1 :]]
    return ["svlib-book", *words]


def _takes_a_value(word: str) -> bool:
    if not word.startswith("-") or "=" in word or word in _LAB_SWITCHES:
        return False
    from jupyterlab.labapp import LabApp

    return word.lstrip("-") not in LabApp.flags


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="svlib", description=__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    lab = commands.add_parser(
        "lab",
        help="copy the notebooks into a folder and open them in JupyterLab",
        usage="svlib lab [FOLDER] [--copy-only] [--no-solutions] [JupyterLab's arguments ...]",
        epilog="Notebooks that you have changed are never overwritten.",
        allow_abbrev=False,
    )
    lab.add_argument("folder", type=Path, metavar="FOLDER", help="default: svlib-book")
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    lab.add_argument(
        "--solutions",
        action=argparse.BooleanOptionalAction,
        help="with or without the worked solutions; the folder remembers the choice",
    )
    replicate = commands.add_parser("replicate", help="recompute the sources' claims")
    replicate.add_argument(
        "source", nargs="?", help="lin, quadrinomial, binomial, long_memory or notes (default: all)"
    )
    replicate.add_argument("--chapter", type=int, help="only the claims that this chapter explains")
    replicate.add_argument("--csv", type=Path, metavar="FILE", help="also write the ledger as CSV")
    return parser


def _lab(folder: Path, copy_only: bool, solutions: bool | None, extra: list[str]) -> None:
    layout = lay_out(folder, solutions=solutions)
    print(f"The book is in {folder} ({len(layout.written)} notebooks copied).")
    if layout.kept:
        print(f"Kept your changes to: {', '.join(layout.kept)}")
        print("To get the book's own copy of one back, rename or delete yours and run this again.")
    if not copy_only:
        sys.stdout.flush()
        start_lab(folder, extra)


def _replicate(source: str | None, chapter: int | None, csv: Path | None) -> None:
    from svlib.replication.ledger import SOURCES, replicate

    if csv and (csv.is_dir() or not csv.parent.is_dir()):
        raise ValueError(f"--csv needs a file in a folder that exists; got {csv}")
    ledger = replicate(source, chapter)
    if ledger.empty:
        raise ValueError(f"chapter {chapter} explains no claim of {source or 'any source'}")
    if csv:
        ledger.to_csv(csv, index=False)
    for name, claims in ledger.groupby("source", sort=False):
        print(f"\n{SOURCES[name]}\n{'=' * len(SOURCES[name])}")
        for claim in claims.to_dict("records"):
            print(f"\n{claim['where']}: {claim['what']} (chapter {claim['chapter']})")
            for field in ("kind", "printed", "ours", "verdict", "mended", "cause", "evidence"):
                if claim[field]:
                    label = f"  {field:9}"
                    print(textwrap.fill(label + claim[field], 100, subsequent_indent=" " * 11))
    print(f"\n{len(ledger)} claims: {_tally(ledger['verdict'])}")
    for kind, claims in ledger.groupby("kind"):
        print(f"  {kind}s: {_tally(claims['verdict'])}")


def _tally(verdicts: Iterable[str]) -> str:
    return ", ".join(f"{n} {verdict}" for verdict, n in Counter(verdicts).most_common())
