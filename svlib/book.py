"""Lay the notebooks out in a reader's folder, and open them in JupyterLab."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from svlib._resources import bundled

# Maps each file that was laid out to its SHA-256, which tells an old edition from a reader's work.
MANIFEST = ".svlib-book.json"

_SOLUTION_LINK = re.compile(r"( · )?\[([^\]\n]*)\]\(solutions/[^)]*\)")
_LAB_SETTINGS = (
    "--LabApp.default_url=/lab/tree/00_start_here.ipynb",
    # The book needs no network, so JupyterLab should not reach for one either.
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
)


@dataclass(frozen=True)
class Layout:
    """The notebooks that were `written`, and those `kept` because the reader had changed them."""

    written: list[str]
    kept: list[str]


def notebooks_in(source: Path) -> list[Path]:
    """Every notebook of the book: chapters, appendix, replications and solutions."""
    return sorted(path for pattern in ("*.ipynb", "[!.]*/*.ipynb") for path in source.glob(pattern))


def without_solution_links(text: str) -> str:
    """A notebook's text, for an edition that has no solutions."""
    return _SOLUTION_LINK.sub(lambda link: "" if link[1] else link[2], text)


def lay_out(folder: Path, source: Path | None = None, solutions: bool | None = None) -> Layout:
    """Copy the book into `folder`. A file is replaced or removed only if it is as it was laid out.

    By default the folder has `solutions` unless it was last laid out without them.
    """
    source = source or bundled("notebooks")
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; give a folder for the notebooks")
    layout = Layout([], [])
    if folder.resolve() == source.resolve():
        if solutions is False:
            raise ValueError(f"{folder} is the book itself; give another folder for the class")
        return layout
    folder.mkdir(parents=True, exist_ok=True)
    laid_out, had_solutions = _read_manifest(folder / MANIFEST)
    solutions = had_solutions if solutions is None else solutions
    for original in notebooks_in(source):
        name = original.relative_to(source).as_posix()
        target, content = folder / name, original.read_bytes()
        present = _digest(target.read_bytes()) if target.exists() else None
        if not solutions:
            content = without_solution_links(content.decode()).encode()
        if present not in (None, _digest(content), laid_out.get(name)):
            layout.kept.append(name)
        elif not solutions and name.startswith("solutions/"):
            target.unlink(missing_ok=True)
            laid_out.pop(name, None)
        else:
            if present != _digest(content):
                _write(target, content)
                layout.written.append(name)
            laid_out[name] = _digest(content)
    if not solutions:
        with suppress(OSError):  # it is absent, or holds the reader's work
            (folder / "solutions").rmdir()
    manifest: dict[str, Any] = {"version": 1, "files": laid_out}
    manifest |= {} if solutions else {"solutions": False}
    _write(folder / MANIFEST, json.dumps(manifest, indent=1).encode())
    return layout


def start_lab(folder: Path, arguments: list[str]) -> None:
    """Run JupyterLab on `folder` until it is stopped, with its own token and localhost defaults."""
    from jupyterlab.labapp import LabApp

    given = {argument.partition("=")[0] for argument in arguments}
    ours = [f"--ServerApp.root_dir={folder.resolve()}", *_LAB_SETTINGS]
    LabApp.launch_instance([*(s for s in ours if s.partition("=")[0] not in given), *arguments])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_manifest(path: Path) -> tuple[dict[str, str], bool]:
    try:
        manifest = json.loads(path.read_bytes())
        return dict(manifest["files"]), manifest.get("solutions") is not False
    except (OSError, ValueError, KeyError, TypeError):
        return {}, True  # without a record, every file that differs counts as the reader's


def _write(path: Path, content: bytes) -> None:
    # An interrupted copy must not leave half a notebook that later passes for the reader's work.
    path.parent.mkdir(exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)
