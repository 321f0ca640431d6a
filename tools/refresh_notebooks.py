"""Run notebooks and save their outputs in the form that is committed.

Usage: python tools/refresh_notebooks.py [NOTEBOOK ...]   (default: all of them)
"""

import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from svlib.book import notebooks_in

BOOK = Path(__file__).resolve().parent.parent / "notebooks"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def run(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Execute in place, leaving no progress bars, timestamps or widget state."""
    os.environ["SVLIB_PROGRESS"] = "0"
    NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=1200,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": folder}},
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)


def main() -> None:
    paths = [Path(name) for name in sys.argv[1:]]
    for path in paths or notebooks_in(BOOK):
        start, notebook = time.monotonic(), nbformat.read(path, as_version=4)
        run(notebook, path.parent)
        nbformat.write(notebook, path)
        print(f"{time.monotonic() - start:6.1f} s  {path.parent.name}/{path.name}", flush=True)


if __name__ == "__main__":
    main()
