import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib import QuadrinomialTree
from svlib.methods.trees.sampled_trees import _onto_knots

TWO, MARKET = sv.VolDistribution([0.1, 0.4]), sv.Market(100, 0.03)
CALLS = sv.Option([80, 100, 125], 1.0)
GREEKS = ("delta", "gamma", "theta", "rho")


def published_put(x, vols, dt, p, american):
    """The paper's recursion on whole paths, with no merging of nodes, at a strike of 104."""
    payoff = max(104 - math.exp(x), 0)
    if not len(vols):
        return payoff
    step, drift = vols[0] * math.sqrt(dt), (0.03 - vols[0] ** 2 / 2) * dt
    j = math.ceil(x / step)
    if (q := x / step - j) >= -0.5:
        chances = [(1 + q + q * q) / 2 - p, 3 * p - q * q, (1 - q + q * q) / 2 - 3 * p, p]
    else:
        q += 1
        chances = [p, (1 + q + q * q) / 2 - 3 * p, 3 * p - q * q, (1 - q + q * q) / 2 - p]
    later = [
        published_put((j + m) * step + drift, vols[1:], dt, p, american) for m in (1, 0, -1, -2)
    ]
    return max(math.exp(-0.03 * dt) * np.dot(chances, later), payoff * american)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_the_fixed_grid_is_the_published_recursion(exercise):
    model = sv.VolDistribution([0.01, 0.13, 0.22, 0.41])
    tree = QuadrinomialTree(steps=5, trees=6, p=0.11, seed=3, grid="fixed")
    each = [
        published_put(math.log(100), vols, 0.2, 0.11, exercise == "american")
        for vols in tree.sampled_vols(model)
    ]
    quote = sv.price(model, sv.Option(104, 1.0, "put", exercise), MARKET, tree)
    assert quote.value == pytest.approx(np.mean(each), abs=1e-10)
    assert quote.stderr == pytest.approx(np.std(each, ddof=1) / math.sqrt(6))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.floats(0.01, 1.0), min_size=1, max_size=5),
    st.floats(1 / 12, 1 / 6),
    st.sampled_from(["moving", "fixed"]),
)
def test_each_step_has_valid_probabilities_and_the_stated_moments(values, p, grid):
    model, tree = sv.VolDistribution(values), QuadrinomialTree(8, 1, p, seed=1, grid=grid)
    lattice = tree.lattice(model, 1.0, MARKET)
    for i, vol in enumerate(tree.sampled_vols(model)[0]):
        chances = lattice.probabilities[i]
        moves = np.log(lattice.prices[i + 1][lattice.successors[i]] / lattice.prices[i][:, None])
        moves = (moves - (0.03 - vol**2 / 2) / 8) / (vol / math.sqrt(8))
        assert chances.min() > -1e-15 and np.all(np.diff(lattice.prices[i + 1]) > 0)
        for power, moment in enumerate([1, 0, 1]):
            assert (chances * moves**power).sum(axis=1) == pytest.approx(moment, abs=1e-9)


@pytest.mark.parametrize("grid", ["moving", "fixed"])
def test_a_draw_at_each_step_tends_to_black_scholes_at_the_rms_vol(grid):
    model = sv.VolDistribution(np.linspace(0.1, 0.4, 50), np.linspace(2, 1, 50))
    tree = sv.price(model, CALLS, MARKET, QuadrinomialTree(400, 200, seed=1, grid=grid))
    limit = sv.price(sv.BlackScholes(model.rms), CALLS, MARKET).value
    assert np.all(np.abs(tree.value - limit) < 3 * tree.stderr + 0.005)
    assert abs(tree.value[1] - sv.price(model, CALLS, MARKET).value[1]) > 0.4


def test_a_draw_for_each_tree_tends_to_the_mixture():
    mixture = sv.price(TWO, CALLS, MARKET).value
    sampled = sv.price(TWO, CALLS, MARKET, QuadrinomialTree(trees=20_000, seed=1, draw="tree"))
    assert np.all(np.abs(sampled.value - mixture) < 3 * sampled.stderr + 0.01)
    weighted = sv.price(TWO, CALLS, MARKET, QuadrinomialTree.default())
    assert weighted.value == pytest.approx(mixture, abs=0.002) and not weighted.stderr.any()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(0.02, 1.0), st.floats(1 / 12, 1 / 6), st.floats(-2.5, 2.5), st.integers(20, 300))
def test_the_error_bound_at_a_constant_vol(vol, p, distance, steps):
    setting = (sv.BlackScholes(vol), sv.Option(100 * math.exp(distance * vol), 1.0), MARKET)
    error = sv.price(*setting, QuadrinomialTree(steps, p=p)).value - sv.price(*setting).value
    assert abs(error) < 0.1 * 100 * vol / steps


def test_the_default_american_price_is_the_mixture_of_american_prices():
    model = sv.VolDistribution([0.1, 0.25, 0.4, 0.9], [3, 1, 2, 0])
    puts = sv.Option([90, 100, 115], 1.0, "put", "american")
    each = [sv.price(sv.BlackScholes(vol), puts, MARKET).value for vol in model.values]
    assert sv.price(model, puts, MARKET).value == pytest.approx(model.weights @ each, abs=0.005)


@pytest.mark.parametrize("spread", [0.01, 0.3, 0.8])
def test_thousands_of_vols_are_interpolated_without_loss(spread):
    rng = np.random.default_rng(0)
    vols = np.append(0.2 * np.exp(spread * rng.normal(size=3000)), 0)
    model = sv.VolDistribution(vols, rng.exponential(size=vols.size))
    mixture, order = sv.price(model, CALLS, MARKET).value, np.argsort(vols)
    # First the interpolation alone, by formula, and then with the tree's own error on top.
    knots = sv.VolDistribution(*_onto_knots(model.values[order], model.weights[order]))
    assert knots.values.size <= 128
    assert sv.price(knots, CALLS, MARKET).value == pytest.approx(mixture, abs=0.001)
    tree = sv.price(model, CALLS, MARKET, QuadrinomialTree.default())
    assert tree.value == pytest.approx(mixture, abs=0.1 * 100 * model.mean / 400)


@pytest.mark.parametrize("draw", ["step", "tree"])
def test_the_standard_error_is_the_spread_between_seeds(draw):
    trees = [QuadrinomialTree(10, 60, seed=seed, draw=draw) for seed in range(200)]
    quotes = [sv.price(TWO, sv.Option(100, 1.0), MARKET, tree) for tree in trees]
    spread = np.std([quote.value for quote in quotes])
    assert np.mean([quote.stderr for quote in quotes]) == pytest.approx(spread, rel=0.15)


def test_one_tree_does_not_claim_to_know_its_error():
    assert np.isinf(sv.price(TWO, CALLS, MARKET, QuadrinomialTree(trees=1, seed=1)).stderr).all()


def test_a_seed_draws_the_same_quantiles_of_any_distribution():
    values, tree = np.random.default_rng(0).uniform(0.1, 0.3, 200), QuadrinomialTree(20, 70, seed=5)
    doubled_and_shuffled = sv.VolDistribution(2 * values[::-1])
    drawn = tree.sampled_vols(sv.VolDistribution(values))
    assert np.array_equal(tree.sampled_vols(doubled_and_shuffled), 2 * drawn)


def test_threads_and_pickling_change_nothing():
    tree, results = QuadrinomialTree(20, 230, seed=2), []
    try:
        for threads in (1, 3):
            sv.set_threads(threads)
            results.append(sv.price(TWO, CALLS, MARKET, pickle.loads(pickle.dumps(tree))))
    finally:
        sv.set_threads(None)
    assert np.array_equal(results[0].value, results[1].value)
    assert np.array_equal(results[0].stderr, results[1].stderr)


@pytest.mark.parametrize("grid", ["moving", "fixed"])
def test_an_entry_does_not_depend_on_its_neighbours(grid):
    tree = QuadrinomialTree(20, 10, seed=2, grid=grid)
    options, market = sv.Option(100, [[0.5], [1.0]], ["call", "put"]), sv.Market([90, 107], 0.03)
    alone = sv.price(TWO, sv.Option(100, 1.0, "put"), sv.Market(107, 0.03), tree).value
    assert sv.price(TWO, options, market, tree).value[1, 1] == pytest.approx(alone, abs=1e-12)


@pytest.mark.parametrize("tiny", [0.0, 1e-300, 1e-9, 1e-4])
@pytest.mark.parametrize("grid", ["moving", "fixed"])
def test_a_vol_near_zero_is_priced_in_little_memory(tiny, grid):
    model, tree = sv.VolDistribution([tiny, 0.2, 0.31]), QuadrinomialTree(seed=1, grid=grid)
    quote = sv.price(model, CALLS, MARKET, tree)
    limit = sv.price(sv.BlackScholes(model.rms), CALLS, MARKET).value
    assert np.all(np.abs(quote.value - limit) < 3 * quote.stderr + 0.03)
    assert replace(tree, trees=5).node_counts(model, 1.0, MARKET).max() < 20_000


def test_no_vol_gives_the_limit():
    put = sv.Option(100, 1.0, "put", "american")
    assert sv.price(sv.VolDistribution(0), put, sv.Market(90, 0.05)).value == pytest.approx(10)


def test_node_counts():
    constant = QuadrinomialTree(trees=2).node_counts(sv.BlackScholes(0.2), 1.0, MARKET)
    assert np.array_equal(constant, np.tile(3 * np.arange(101) + 1, (2, 1)))
    tree = QuadrinomialTree(30, 3, seed=4)
    listed = [layer.size for layer in tree.lattice(TWO, 1.0, MARKET).prices]
    assert np.array_equal(tree.node_counts(TWO, 1.0, MARKET)[0], listed)


def test_greeks_are_smooth_and_right_at_a_constant_vol():
    setting = (sv.BlackScholes(0.2), sv.Option(100, 1.0), sv.Market(np.linspace(85, 115, 61), 0.02))
    tree, exact = sv.greeks(*setting, QuadrinomialTree()), sv.greeks(*setting)
    for name in (*GREEKS, "vega"):
        assert getattr(tree, name) == pytest.approx(getattr(exact, name), rel=0.01), name


def test_greeks_of_sampled_trees_use_common_random_numbers():
    model = sv.VolDistribution(np.linspace(0.15, 0.25, 40))
    tree = QuadrinomialTree(seed=np.random.default_rng(1))
    ours, limit = (
        sv.greeks(model, CALLS, MARKET, tree),
        sv.greeks(sv.BlackScholes(model.rms), CALLS, MARKET),
    )
    for name in GREEKS:
        assert getattr(ours, name) == pytest.approx(getattr(limit, name), rel=0.02), name
    assert ours.vega is None


def test_american_greeks_match_crr():
    setting = (sv.BlackScholes(0.2), sv.Option([95, 105], 1.0, "put", "american"), MARKET)
    ours, crr = sv.greeks(*setting, QuadrinomialTree(400)), sv.greeks(*setting)
    for name in (*GREEKS, "vega"):
        assert getattr(ours, name) == pytest.approx(getattr(crr, name), rel=0.01), name


@pytest.mark.parametrize(
    "settings, error, words",
    [
        ({"p": 0.2}, ValueError, "p must be from 1/12 to 1/6"),
        ({"p": 13.5}, ValueError, "got 13.5"),
        ({"steps": 0}, ValueError, "steps must be at least 1"),
        ({"trees": None}, TypeError, "trees must be a whole number"),
        ({"draw": "path"}, ValueError, "'step', 'tree'"),
        ({"grid": True}, ValueError, "'moving', 'fixed'"),
        ({"seed": -1}, ValueError, "seed"),
        ({"steps": 1, "draw": "tree"}, sv.NumericalError, "use at least 4"),
        ({"steps": 30_000, "trees": 1}, sv.NumericalError, "Use fewer steps"),
    ],
)
def test_slips_are_explained(settings, error, words):
    with pytest.raises(error, match=words):
        sv.price(TWO, sv.Option(100, 10), MARKET, QuadrinomialTree(**settings))
