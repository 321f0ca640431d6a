import numpy as np
import pytest

from svlib.replication.notes import finite_differences as notes


def test_the_printed_weights_differ_in_exactly_two_places():
    grid = notes.example_grid()
    wrong = np.argwhere(np.abs(notes.printed_weights(grid) - grid.weights) > 1e-12)
    assert wrong.tolist() == [[0, 0, 1], [grid.v.size - 1, 1, 1]]


def test_the_slip_at_the_top_blows_up_unseen_and_the_one_at_the_bottom_lowers_the_price():
    grid = notes.example_grid()
    top, bottom = (notes.misprinted(grid, edge) for edge in ("top", "bottom"))
    assert np.abs(top.solve()).max() > 1e12
    assert notes.todays_value(top) == pytest.approx(notes.todays_value(grid), abs=1e-6)
    assert notes.todays_value(bottom) == pytest.approx(5.55, abs=0.005)
