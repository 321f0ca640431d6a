"""Lay the notebooks out in a reader's folder, and open them in JupyterLab."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from svlib._resources import bundled

# Maps each file that was laid out to its SHA-256, which tells an old edition from a reader's work.
MANIFEST = ".svlib-book.json"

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


def lay_out(folder: Path, source: Path | None = None) -> Layout:
    """Copy the book into `folder`. A file is replaced only if it is still as it was laid out."""
    source = source or bundled("notebooks")
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; give a folder for the notebooks")
    layout = Layout([], [])
    if folder.resolve() == source.resolve():
        return layout
    folder.mkdir(parents=True, exist_ok=True)
    laid_out = _read_manifest(folder / MANIFEST)
    for original in sorted([*source.glob("*.ipynb"), *source.glob("solutions/*.ipynb")]):
        name = original.relative_to(source).as_posix()
        target, content = folder / name, original.read_bytes()
        present = _digest(target.read_bytes()) if target.exists() else None
        if present not in (None, _digest(content), laid_out.get(name)):
            layout.kept.append(name)
            continue
        if present != _digest(content):
            _write(target, content)
            layout.written.append(name)
        laid_out[name] = _digest(content)
    _write(folder / MANIFEST, json.dumps({"version": 1, "files": laid_out}, indent=1).encode())
    return layout


def start_lab(folder: Path, arguments: list[str]) -> None:
    """Run JupyterLab on `folder` until it is stopped, with its own token and localhost defaults."""
    from jupyterlab.labapp import LabApp

    given = {argument.partition("=")[0] for argument in arguments}
    ours = [f"--ServerApp.root_dir={folder.resolve()}", *_LAB_SETTINGS]
    LabApp.launch_instance([*(s for s in ours if s.partition("=")[0] not in given), *arguments])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_manifest(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads(path.read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}  # without a record, every file that differs counts as the reader's


def _write(path: Path, content: bytes) -> None:
    # An interrupted copy must not leave half a notebook that later passes for the reader's work.
    path.parent.mkdir(exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)
