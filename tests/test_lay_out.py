import hashlib

import pytest

from svlib.book import MANIFEST, lay_out


@pytest.fixture
def edition(tmp_path):
    source = tmp_path / "edition"
    (source / "solutions").mkdir(parents=True)
    for name in ("a.ipynb", "b.ipynb", "solutions/a.ipynb"):
        (source / name).write_text("first")
    return source


def test_a_new_edition_replaces_only_what_the_reader_left_alone(edition, tmp_path):
    folder = tmp_path / "my book"
    assert len(lay_out(folder, edition).written) == 3
    (folder / "a.ipynb").write_text("my notes")
    for name in ("a.ipynb", "b.ipynb"):
        (edition / name).write_text("second")
    for written in (["b.ipynb"], []):
        layout = lay_out(folder, edition)
        assert (layout.written, layout.kept) == (written, ["a.ipynb"])
    assert (folder / "a.ipynb").read_text() == "my notes"
    assert (folder / "b.ipynb").read_text() == "second"


@pytest.mark.parametrize("manifest", ["", "[1]", '{"files": 3}'])
def test_a_damaged_manifest_loses_nothing(edition, tmp_path, manifest):
    (tmp_path / "a.ipynb").write_text("my notes")
    (tmp_path / MANIFEST).write_text(manifest)
    assert lay_out(tmp_path, edition).kept == ["a.ipynb"]
    assert (tmp_path / "a.ipynb").read_text() == "my notes"


def test_a_version_1_manifest_is_read(edition, tmp_path):
    (tmp_path / "a.ipynb").write_text("older")
    digest = hashlib.sha256(b"older").hexdigest()
    (tmp_path / MANIFEST).write_text(f'{{"version": 1, "files": {{"a.ipynb": "{digest}"}}}}')
    assert "a.ipynb" in lay_out(tmp_path, edition).written


def test_a_deleted_notebook_comes_back(edition, tmp_path):
    lay_out(tmp_path, edition)
    (tmp_path / "b.ipynb").unlink()
    assert lay_out(tmp_path, edition).written == ["b.ipynb"]


def test_a_class_copy_has_no_solutions_until_they_are_asked_for(edition, tmp_path):
    folder, linked = tmp_path / "class", "[Next](b.ipynb) · [Solutions](solutions/a.ipynb)"
    (edition / "a.ipynb").write_text(linked, encoding="utf-8")
    lay_out(folder, edition)
    for solutions in (False, None):
        lay_out(folder, edition, solutions)
        assert not (folder / "solutions").exists()
        assert (folder / "a.ipynb").read_text() == "[Next](b.ipynb)"
    assert lay_out(folder, edition, solutions=True).written == ["a.ipynb", "solutions/a.ipynb"]


def test_a_solution_that_the_reader_changed_is_never_removed(edition, tmp_path):
    lay_out(tmp_path / "mine", edition)
    (tmp_path / "mine/solutions/a.ipynb").write_text("my working")
    assert lay_out(tmp_path / "mine", edition, solutions=False).kept == ["solutions/a.ipynb"]
    assert (tmp_path / "mine/solutions/a.ipynb").read_text() == "my working"
