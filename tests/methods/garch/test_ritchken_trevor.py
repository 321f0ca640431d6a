import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import svlib as sv
from svlib.methods.garch import lattice_passes
from svlib.replication.notes.garch_lattice import MARKET, MODEL, every_path_price, example


def test_the_three_day_example():
    days = example()
    assert days[0].values[0, 0] == pytest.approx(6.634591, abs=1e-6)
    assert days[2].levels.tolist() == [-2, -1, 0, 1, 3]
    largest = [10.9511, 12.2700, 10.9603, 10.5697, 12.2883]
    smallest = [10.9511, 10.5173, 10.1269, 10.5256, 12.2883]
    np.testing.assert_allclose(1e5 * days[2].variances[:, ::2].T, [largest, smallest], atol=6e-5)
    np.testing.assert_allclose(days[3].values[:, 1], np.maximum(days[3].prices - 1000, 0))


def test_many_variances_give_the_price_over_every_path():
    # Values leap where the jump size changes, so convergence in the variances is slow.
    value = sv.price(MODEL, sv.Option(1000, 8 / 365), MARKET, sv.RitchkenTrevor(1, 50_000)).value
    assert value == pytest.approx(every_path_price(8), abs=1e-4)


@given(st.floats(2e-5, 5e-3), st.floats(-3e-4, 3e-4), st.integers(1, 12))
def test_branches_have_the_stated_moments(h, carry, n):
    rules = lattice_passes.Rules(0.0, 0.9, 0.04, 0.0, carry, 0.0105, n, 2)
    jump, up, down = lattice_passes.branch(h, rules)
    assume(min(up, down) >= 0)
    chance = np.empty(2 * n + 1)
    lattice_passes._trinomial(up, down, chance)
    moves, drift = np.arange(-n, n + 1) * jump * 0.0105 / math.sqrt(n), carry - h / 2
    assert chance.min() > -1e-11 and chance.sum() == pytest.approx(1)
    assert chance @ moves == pytest.approx(drift, abs=1e-14)
    assert chance @ (moves - drift) ** 2 == pytest.approx(h - drift**2 / n)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_prices_and_greeks_are_near_the_grids(exercise):
    option = sv.Option([96, 100, 103], 30 / 365, [["call"], ["put"]], exercise)
    arguments, method = (MODEL, option, sv.Market(100, 0.08, 0.03)), sv.RitchkenTrevor(3, 30)
    np.testing.assert_allclose(
        sv.price(*arguments, method).value, sv.price(*arguments).value, atol=0.01
    )
    with pytest.warns(sv.SvlibWarning, match="over 1% out.*vega"):
        ours = sv.greeks(*arguments, method)
    grid = sv.greeks(*arguments)
    for name, share in {
        "delta": 0.01,
        "gamma": 0.05,
        "theta": 0.05,
        "rho": 0.02,
        "vega": 0.1,
    }.items():
        scale = np.abs(getattr(grid, name)).max()
        np.testing.assert_allclose(getattr(ours, name), getattr(grid, name), atol=share * scale)


@pytest.mark.parametrize(("n", "day"), [(3, 182), (4, 100), (5, 72), (10, 34), (25, 18)])
def test_an_explosion_names_its_day_and_the_remedy(n, day):
    method = sv.RitchkenTrevor(n, 2)
    with pytest.raises(sv.NumericalError, match=f"day {day} of 365.*exploded.*GarchGrid"):
        sv.price(MODEL, sv.Option(1000, 1.0), MARKET, method)


def test_growth_stops_where_the_lattice_does():
    sizes, largest = sv.RitchkenTrevor(25, 2).growth(MODEL, 100)
    assert sizes.size == largest.size == 19 and sizes[:2].tolist() == [1, 51]


def test_a_drift_too_large_for_the_variance_is_named():
    quiet = sv.NGARCH(1e-8, 1e-8, 0.0, 0.0, 0.0)
    with pytest.raises(sv.NumericalError, match="day 0 of 252: the drift is too large"):
        sv.price(quiet, sv.Option(100, 1.0), sv.Market(100, 0.1), sv.RitchkenTrevor())


def test_a_lattice_too_large_for_memory_is_refused():
    with pytest.raises(sv.NumericalError, match="outgrows memory on day 1 "):
        sv.price(MODEL, sv.Option(1000, 1.0), MARKET, sv.RitchkenTrevor(10**7))


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="variances must be at least 2"):
        sv.RitchkenTrevor(1, 1)
    with pytest.raises(ValueError, match="one option"):
        sv.RitchkenTrevor().lattice(MODEL, sv.Option([990, 1000], 3 / 365), MARKET)
    with pytest.raises(ValueError, match="cannot price"):
        sv.price(sv.BlackScholes(0.2), sv.Option(100, 1.0), MARKET, sv.RitchkenTrevor())
