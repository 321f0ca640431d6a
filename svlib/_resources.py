"""Where the data and the notebooks are, in a checkout or in an installed wheel."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """The path of "data" or "notebooks"."""
    package = Path(__file__).resolve().parent
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
