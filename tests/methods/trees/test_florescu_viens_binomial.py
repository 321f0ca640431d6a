import math

import numpy as np
import pytest

import svlib as sv

VOLS, MARKET = sv.VolDistribution(np.linspace(0.15, 0.25, 5000)), sv.Market(100, 0.03)


def published_call(x, vols, dt, strike):
    """The paper's recursion on whole paths, with no merging of nodes."""
    if not len(vols):
        return max(math.exp(x) - strike, 0)
    step, drift = vols[0] * math.sqrt(dt), (0.03 - vols[0] ** 2 / 2) * dt
    odd = 2 * math.floor(x / step / 2) + 1
    up = (1 + (x - odd * step) / step) / 2
    high, low = (published_call((odd + j) * step + drift, vols[1:], dt, strike) for j in (1, -1))
    return math.exp(-0.03 * dt) * (up * high + (1 - up) * low)


def test_it_is_the_published_recursion():
    tree = sv.FlorescuViensBinomial(steps=8, trees=5, seed=3)
    each = [published_call(math.log(100), vols, 1 / 8, 104) for vols in tree.sampled_vols(VOLS)]
    quote = sv.price(VOLS, sv.Option(104, 1.0), MARKET, tree)
    assert quote.value == pytest.approx(np.mean(each), abs=1e-11)
    assert quote.stderr == pytest.approx(np.std(each, ddof=1) / math.sqrt(5))


def test_each_step_has_valid_probabilities_the_right_mean_and_too_little_variance():
    tree = sv.FlorescuViensBinomial(steps=30, seed=1)
    lattice = tree.lattice(VOLS, 1.0, MARKET)
    for i, vol in enumerate(tree.sampled_vols(VOLS)[0]):
        chances = lattice.probabilities[i]
        moves = np.log(lattice.prices[i + 1][lattice.successors[i]] / lattice.prices[i][:, None])
        moves -= (0.03 - vol**2 / 2) / 30
        assert chances.min() >= 0 and chances.sum(axis=1) == pytest.approx(1)
        assert (chances * moves).sum(axis=1) == pytest.approx(0, abs=1e-13)
        shortfall = moves.mean(axis=1) ** 2
        assert (chances * moves**2).sum(axis=1) == pytest.approx(vol**2 / 30 - shortfall)


def test_it_tends_to_its_documented_biased_limit():
    calls = sv.Option([1, 80, 100, 120], 1.0)
    tree = sv.price(VOLS, calls, MARKET, sv.FlorescuViensBinomial(400, 200, seed=1))
    short_forward = sv.Market(100, 0.03, dividend=VOLS.rms**2 / 6)
    limit = sv.price(sv.BlackScholes(VOLS.rms * math.sqrt(2 / 3)), calls, short_forward)
    assert tree.value == pytest.approx(limit.value, abs=0.05)
    assert tree.value[0] < 100 - math.exp(-0.03) - 0.6  # let through below its lower bound


def test_one_vol_leaves_it_almost_no_variance():
    setting = (sv.VolDistribution(0.2), sv.Option(100, 1.0), MARKET)
    assert sv.price(*setting, sv.FlorescuViensBinomial()).value < 0.2 * sv.price(*setting).value


def test_early_exercise_adds_value_to_a_put():
    tree = sv.FlorescuViensBinomial(40, 10, seed=1)
    american, european = (
        sv.price(VOLS, sv.Option(110, 1.0, "put", exercise), MARKET, tree).value
        for exercise in ("american", "european")
    )
    assert european + 0.1 < american < european + 110 * (1 - math.exp(-0.03))


def test_greeks_and_barriers_point_to_the_quadrinomial_tree():
    tree, barrier = sv.FlorescuViensBinomial(), sv.KnockOut(upper=130)
    with pytest.raises(ValueError, match="QuadrinomialTree"):
        sv.greeks(VOLS, sv.Option(100, 1.0), MARKET, tree)
    with pytest.raises(ValueError, match="QuadrinomialTree"):
        sv.price(VOLS, sv.Option(100, 1.0, barrier=barrier), MARKET, tree)
