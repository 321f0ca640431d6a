import sys

import pytest

import svlib as sv
from svlib import _progress


@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("enabled", [True, False])
def test_long_work_shows_a_bar_on_a_terminal_unless_switched_off(
    enabled, terminal, monkeypatch, capsys
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", -1.0)
    monkeypatch.setattr(_progress, "_enabled", not enabled)
    sv.show_progress(enabled)
    assert list(_progress.track(range(5), 5, "trees")) == [0, 1, 2, 3, 4]
    assert ("trees" in capsys.readouterr().err) == (enabled and terminal)
