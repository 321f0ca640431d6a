"""A program written against a release keeps working. tools/pin_interface.py extends the list."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

TOOL = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "tools" / "pin_interface.py"))
SUPPORTED = json.loads(TOOL.PINNED.read_bytes())


@pytest.mark.parametrize("name", SUPPORTED)
def test_a_supported_name_still_takes_the_same_calls(name):
    assert TOOL.breaks(SUPPORTED[name], TOOL.current(name)) == []


def test_the_exports_and_the_notebooks_use_only_listed_names():
    assert TOOL.current_names() - set(SUPPORTED) == set()


@pytest.mark.parametrize(
    ("later", "is_a_break"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, False),
        (lambda a, b=1, d=3: 0, False),
        (lambda a, c=2, b=1, *, d=3: 0, True),
        (lambda a, b=2, *, d=3: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, d=3, e: 0, True),
        (0, True),
    ],
)
def test_a_break_is_told_from_an_extension(later, is_a_break):
    released = TOOL.describe(lambda a, b=1, *, d=3: 0)
    assert bool(TOOL.breaks(released, TOOL.describe(later))) == is_a_break
