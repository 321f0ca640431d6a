import math

import pytest

import svlib as sv
from svlib.replication.notes import local_tree


def test_the_printed_rule_for_jumps_down_gives_a_call_of_75():
    # Every fall goes to zero, so only the top node, at 400, pays.
    survives = 100 * 1.0005**100 / 400
    assert local_tree.example_1_as_printed() == pytest.approx(math.exp(-0.05) * 300 * survives)


def test_the_notes_tree_with_single_jumps_is_the_library_s():
    notes = local_tree.notes_call(lambda x, _: max(x, 0) ** 2, 10.0, 60, local_tree.single_jump)
    setting = (sv.CEV(0.2, 0.5, 100), sv.Option(100, 1.0), sv.Market(100, 0.05))
    assert notes == pytest.approx(sv.price(*setting, sv.NelsonRamaswamy(60)).value, abs=0.002)
