"""A lecturer can point into every chapter: numbered figures and equations, questions, code."""

import re
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest

from svlib.book import notebooks_in

ROOT = Path(__file__).parents[2]
BOOK = {
    path.stem: path for path in notebooks_in(ROOT / "notebooks") if path.parent.name == "notebooks"
}
NUMBERED = list(BOOK)
TAUGHT = [name for name in BOOK if name[:2].isdigit() and name[:2] != "00"]
ENDING = ["Summary", "Quick questions", "Exercises", "Where the code is", "References"]


def cells(path):
    return nbformat.read(path, as_version=4).cells


def prose(path):
    return "\n\n".join(cell.source for cell in cells(path) if cell.cell_type == "markdown")


def label(name):
    return str(int(name[:2])) if name[:2].isdigit() else "A"


def counted(name, count):
    return [f"{label(name)}.{n}" for n in range(1, count + 1)]


@pytest.mark.parametrize("name", NUMBERED)
def test_each_figure_is_followed_by_its_numbered_caption(name):
    captions = []
    for cell, following in pairwise(cells(BOOK[name])):
        for output in cell.get("outputs", ()):
            if "image/png" in output.get("data", {}):
                captions += re.findall(r"^\*\*Figure (\S+)\.\*\* \S", following.source) or [None]
    assert captions == counted(name, len(captions))


@pytest.mark.parametrize("name", NUMBERED)
def test_equations_are_numbered_in_order(name):
    tags = re.findall(r"\\tag\{(.*?)\}", prose(BOOK[name]))
    assert tags == counted(name, len(tags))


def test_every_figure_and_equation_that_is_referred_to_exists():
    texts = {name: prose(path) for name, path in BOOK.items()}
    whole = "\n".join(texts.values())
    equations = set(re.findall(r"\\tag\{(.*?)\}", whole))
    figures = set(re.findall(r"\*\*Figure (\S+)\.\*\*", whole))
    for name, text in texts.items():
        # The dissertation numbers its own in the same way, and those are written "its figure 7.5".
        ours = r"(?<![Ii]ts )(?<!'s )"
        assert set(re.findall(ours + r"[Ee]quation \((\w+\.\d+)\)", text)) <= equations, name
        assert set(re.findall(ours + r"[Ff]igure (\w+\.\d+)", text)) <= figures, name


@pytest.mark.parametrize("name", TAUGHT)
def test_a_chapter_ends_with_questions_exercises_and_its_code(name):
    text = prose(BOOK[name])
    assert [h for h in re.findall(r"^## (.*)", text, re.M) if h in ENDING] == ENDING
    asked = re.findall(r"^\*\*Question \d", text, re.M)
    assert 3 <= len(asked) == text.count("<details><summary>Answer</summary>")
    assert "**Exercise 1 (drill).**" in text
    assert re.search(r"`svlib/[\w/]+\.py`", text.partition("## Where the code is")[2])


@pytest.mark.parametrize("name", NUMBERED)
def test_checks_are_folded_in_jupyterlab_and_in_html(name):
    for cell in cells(BOOK[name]):
        folded = "hide-input" in cell.metadata.get("tags", ())
        assert folded == cell.metadata.get("jupyter", {}).get("source_hidden", False)
        if cell.cell_type == "code" and not folded:
            assert not re.search(r"^\s*assert ", cell.source, re.M), cell.source


@pytest.mark.parametrize(
    "path", notebooks_in(ROOT / "notebooks"), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_every_source_file_that_is_named_exists(path):
    for name in re.findall(r"`(svlib/[\w/.]+)`", prose(path)):
        assert (ROOT / name).exists()
