import numpy as np
import pytest

import svlib as sv

MODEL = sv.NGARCH(2e-4, 2e-6, 0.85, 0.06, 1.1)


def test_simulated_variances_average_to_the_forecast_and_prices_to_the_forward():
    paths = sv.simulate(MODEL, sv.Market(100, 0.05), 40 / 252, paths=20_000, seed=1)
    h, final = paths.variance[:, :40] / 252, paths.price[:, -1]
    assert (np.abs(h.mean(0) - MODEL.forecast(40)) <= 4 * h.std(0) / np.sqrt(20_000) + 1e-15).all()
    assert abs(final.mean() - 100 * np.exp(0.05 * 40 / 252)) < 4 * final.std() / np.sqrt(20_000)
    assert np.sqrt(252 * MODEL.forecast(5000)[-1]) == pytest.approx(MODEL.long_run_vol)


def test_the_change_of_measure_is_a_reweighting_of_real_world_paths():
    premium, days, paths = 0.1, 10, 200_000
    rng, x, h, log_weight = np.random.default_rng(1), 0.0, MODEL.h0, 0.0
    for shock in rng.standard_normal((days, paths)):
        x, h = x + (premium + shock) * np.sqrt(h) - h / 2, MODEL.next_variance(h, shock)
        log_weight = log_weight - premium * shock - premium**2 / 2
    payoff = np.exp(log_weight) * np.maximum(95 - 100 * np.exp(x), 0)
    neutral = sv.NGARCH.from_real_world(2e-4, 2e-6, 0.85, 0.06, 1.1, premium)
    put = sv.price(neutral, sv.Option(95, days / 252, "put"), sv.Market(100)).value
    assert abs(payoff.mean() - put) < 3 * payoff.std() / np.sqrt(paths)


def test_expiries_round_to_whole_periods_and_warn_if_moved_far():
    assert MODEL.periods([0.1, 29 / 365, 1]).tolist() == [25, 20, 252]
    with pytest.warns(sv.SvlibWarning, match="0.69 periods"):
        assert MODEL.periods(1 / 365) == 1


def test_a_yearly_variance_for_h0_warns():
    with pytest.warns(sv.SvlibWarning, match="0.04 / 252"):
        sv.NGARCH(0.04, 2e-6, 0.85, 0.06, 1.1)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ((0, 1e-6, 0.9, 0.05, 0), "h0"),
        ((1e-4, -1e-6, 0.9, 0.05, 0), "beta0"),
        ((1e-4, 1e-6, 90, 0.05, 0), "beta1"),
        ((1e-4, 0, 0, 0, 0), "not all be 0"),
    ],
)
def test_bad_parameters_are_named(parameters, words):
    with pytest.raises(ValueError, match=words):
        sv.NGARCH(*parameters)


def test_steps_that_are_not_periods_draw_a_warning():
    with pytest.warns(sv.SvlibWarning, match="steps = 100 is ignored.*252 in all"):
        sv.simulate(MODEL, sv.Market(100), 1.0, steps=100, seed=1)
    assert sv.simulate(MODEL, sv.Market(100), 1.0, steps=252, seed=1).times.size == 253
