import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest

import svlib as sv
from svlib import figures
from svlib.figures import display

matplotlib.use("agg")


def test_a_slider_is_tried_at_both_ends_and_redraws_when_moved():
    seen, control = [], figures.slider(1, 5, 2, 1)

    def draw(n):
        seen.append(n)
        plt.subplots(figsize=(1, 1))

    figures.explore(draw, n=control)
    control.value = 4
    assert seen == [1, 5, 2, 4] and not plt.get_fignums()


def test_a_callback_that_fails_at_one_end_fails_the_check():
    with pytest.raises(ValueError, match="vol"):
        figures.explore(lambda vol: sv.BlackScholes(vol), vol=figures.slider(-0.1, 1, 0.2, 0.1))


def test_a_table_shows_every_row_and_no_negative_zero(monkeypatch):
    shown = []
    monkeypatch.setattr(display, "display", lambda bundle, raw: shown.append(bundle))
    figures.show_table(pd.DataFrame({"x": [-1e-9] * 100, "n": 3}), ".2f", index=False)
    assert shown[0]["text/plain"] == "x\tn\n" + "0.00\t3\n" * 100


def test_problems_are_printed_and_unexpected_errors_are_not_swallowed(capsys):
    with figures.shown_problems(ValueError):
        sv.Market(100, rate=5)
        sv.Option(-1, 1)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split(":")[0] for line in lines] == ["SvlibWarning", "ValueError"]
    with pytest.raises(TypeError), figures.shown_problems(ValueError):
        sv.Option("100", 1)
