import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv
from svlib._random import stream
from svlib.models.dynamic import DynamicVol
from svlib.models.factor_walk import Walk

LINKS = {
    "exp": np.exp,
    "exp_abs": lambda y: np.exp(-np.abs(y)),
    "sqrt": lambda y: np.sqrt(np.abs(y)),
    "abs": np.abs,
}
PSIS = {"constant": np.ones_like, "linear": lambda y: y, "sqrt": lambda y: np.sqrt(np.abs(y))}
MARKET = sv.Market(100, 0.03, 0.01)
CALLS = sv.Option([85, 100, 120], [[0.1], [1.0]])


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("psi", PSIS)
@pytest.mark.parametrize("link", LINKS)
def test_compiled_walk_matches_the_same_functions_in_numpy(link, psi, paired):
    ends = []
    for model in (
        sv.OUVol(4, -0.3, 0.9, link, psi),
        sv.OUVol(4, -0.3, 0.9, LINKS[link], PSIS[psi]),
    ):
        y = np.linspace(-1, 1, 7)
        ends.append((*Walk.exact(model, np.array([0.01, 0.03]), 0.5).run(y, stream(1), paired), y))
    np.testing.assert_allclose(*ends, rtol=1e-12)


def test_exact_steps_give_the_factor_its_true_law_across_blocks_of_noise():
    y = np.full(40_000, -1.0)
    Walk.exact(sv.OUVol(3, -2, 1.5), np.array([0.05, 0.2, 0.25]), 0.0).run(y, stream(2), False)
    deviation = 1.5 * math.sqrt((1 - math.exp(-3)) / 6)
    assert y.mean() == pytest.approx(-2 + math.exp(-1.5), abs=4 * deviation / 200)
    assert y.std() == pytest.approx(deviation, abs=4 * deviation / 283)


@given(st.sampled_from(list(LINKS)), st.floats(0.01, 0.99))
def test_with_vol_inverts_the_link(link, vol):
    assert sv.OUVol(2, -0.5, 1, link).with_vol(vol).current_vol == pytest.approx(vol)


def test_a_still_factor_prices_as_black_scholes():
    ours = sv.price(sv.OUVol(5, math.log(0.2), 0.0), CALLS, MARKET, sv.MonteCarlo(100, seed=1))
    np.testing.assert_allclose(ours.value, sv.price(sv.BlackScholes(0.2), CALLS, MARKET).value)


def test_the_absolute_link_prices_as_stein_stein():
    model = sv.OUVol(4, 0.2, 0.3, "abs", y0=0.3)
    ours = sv.price(model, CALLS, MARKET, sv.MonteCarlo(20_000, seed=1))
    exact = sv.price(sv.SteinStein(0.3, 4, 0.2, 0.3), CALLS, MARKET).value
    assert (np.abs(ours.value - exact) < 4 * ours.stderr).all()


def test_root_link_and_psi_price_as_heston():
    model = sv.OUVol(3, 0.05, 0.3, "sqrt", "sqrt", y0=0.03)
    ours = sv.price(model, CALLS, MARKET, sv.MonteCarlo(20_000, steps=200, seed=1))
    exact = sv.price(sv.Heston(0.03, 3, 0.05, 0.3, 0.0), CALLS, MARKET).value
    assert (np.abs(ours.value - exact) < 4 * ours.stderr).all()


def test_the_control_variate_changes_the_noise_and_not_the_price():
    model = DynamicVol(sv.OUVol(5, -1.6, 1.2), [-2.2, -1.2], [3, 1])
    plain = sv.price(model, CALLS, MARKET, sv.MonteCarlo(20_000, seed=1, controls=False))
    controlled = sv.price(model, CALLS, MARKET, sv.MonteCarlo(20_000, seed=2))
    assert (np.abs(plain.value - controlled.value) < 4 * plain.stderr).all()
    assert (controlled.stderr[:, 1] < plain.stderr[:, 1] / 3).all()


def test_a_frozen_dynamic_model_is_the_static_mixture():
    model = DynamicVol(sv.OUVol(0, -1.0, 0), np.log([0.1, 0.4]), [1, 3])
    ours = sv.price(model, CALLS, MARKET, sv.MonteCarlo(20_000, seed=1, controls=False))
    exact = sv.price(model.static, CALLS, MARKET).value
    assert (np.abs(ours.value - exact) < 4 * ours.stderr).all()


def test_vega_is_positive_and_absent_for_a_readers_link():
    option, method = sv.Option(100, 0.5), sv.MonteCarlo(2000, seed=1)
    assert 0 < sv.greeks(sv.OUVol(5, -1.6, 1.2), option, MARKET, method).vega < 28
    assert sv.greeks(sv.OUVol(5, -1.6, 1.2, np.exp), option, MARKET, method).vega is None


def test_pickles():
    model = sv.OUVol(5, -1.6, 1.2, y0=-2)
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"alpha": -1}, ValueError, "alpha must be"),
        ({"beta": np.nan}, ValueError, "beta must be"),
        ({"link": "log"}, ValueError, "link must be one of"),
        ({"psi": 0.3}, ValueError, "psi must be one of"),
        ({"link": math.exp}, TypeError, "np.exp"),
        ({"y0": [1, 2]}, TypeError, "y0 must be a single"),
    ],
)
def test_bad_parameters_are_named(changes, error, words):
    with pytest.raises(error, match=words):
        sv.OUVol(**{"alpha": 5, "nu": -1.6, "beta": 1} | changes)


def test_a_vol_typed_for_its_log_warns():
    with pytest.warns(sv.SvlibWarning, match=r"np.log\(0.2\)"):
        sv.OUVol(5, 0.2, 1)
