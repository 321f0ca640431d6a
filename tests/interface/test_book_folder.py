"""A folder that the first release laid out is upgraded, and the reader's work in it is kept."""

import hashlib
import json
from pathlib import Path

from svlib.book import MANIFEST
from svlib.cli import main

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
RELEASED = json.loads(Path(__file__).with_name("book_manifest_version_1.json").read_bytes())
EDITED = "07_heston.ipynb"


def released_folder(folder):
    """The released manifest and file names. Short stand-ins spare us 15 MB of old notebooks."""
    (folder / "solutions").mkdir()
    digests = {}
    for name in RELEASED["files"]:
        (folder / name).write_bytes(f"the first edition of {name}".encode())
        digests[name] = hashlib.sha256((folder / name).read_bytes()).hexdigest()
    (folder / MANIFEST).write_text(json.dumps(RELEASED | {"files": digests}, indent=1))


def test_a_version_1_folder_is_upgraded_around_the_readers_work(tmp_path, capsys):
    released_folder(tmp_path)
    (tmp_path / EDITED).write_text("my notes")
    (tmp_path / "project.ipynb").write_text("my project")
    for _ in range(2):
        assert main(["lab", str(tmp_path), "--copy-only"]) == 0
        assert f"Kept your changes to: {EDITED}\n" in capsys.readouterr().out
    assert (tmp_path / EDITED).read_text() == "my notes"
    assert (tmp_path / "project.ipynb").read_text() == "my project"
    paths = [path for path in NOTEBOOKS.rglob("*.ipynb") if "checkpoint" not in path.name]
    today = {path.relative_to(NOTEBOOKS).as_posix() for path in paths}
    for name in (today | set(RELEASED["files"])) - {EDITED}:
        assert (tmp_path / name).read_bytes() == (NOTEBOOKS / name).read_bytes()
