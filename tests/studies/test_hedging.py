import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.studies.revaluation import marks

CALL, FLAT = sv.Option(100, 0.25), sv.BlackScholes(0.2)
HESTON = sv.Heston(0.04, 2.0, 0.04, 0.6, -0.7)
CARRY = {"rate": 0.05, "dividend": 0.02}


def simulated(model, steps, paths=2000):
    return sv.simulate(model, sv.Market(100, **CARRY), 0.25, steps, paths, seed=1)


@pytest.fixture(scope="module")
def heston_paths():
    return simulated(HESTON, 64)


def test_two_steps_agree_with_an_account_kept_by_hand():
    terms = {"times": [0, 0.5, 1], "cost": 0.01, "premium": 8.0, **CARRY}
    result = sv.hedge(FLAT, sv.Option(100, 1.0), [100, 110, 105], lambda s, *_: s / 200, **terms)
    grow, paid = np.exp(0.025), np.exp(0.01)
    bought = 0.55 - 0.5 * paid
    cash = ((8 - 50 * 1.01) * grow - bought * 110 * 1.01) * grow + 0.55 * paid * 105 * 0.99
    assert result.profit == pytest.approx(cash - 5)
    assert result.costs == pytest.approx(0.5 * grow**2 + bought * 1.1 * grow + 0.55 * paid * 1.05)
    assert result.shares.tolist() == [0.5, 0.55] and result.running[-1] == result.profit


@pytest.mark.parametrize("every", [1, 4, 16])
def test_the_error_falls_as_the_root_of_the_interval(every):
    # Kamal and Derman (1999): sqrt(pi / 4) vega sigma / sqrt(trades), near the money.
    profit = sv.hedge(FLAT, CALL, simulated(FLAT, 256, 4000), every=every, **CARRY).profit
    vega = sv.greeks(FLAT, CALL, sv.Market(100, **CARRY)).vega
    assert profit.std() == pytest.approx(vega * 0.2 * np.sqrt(np.pi / 4 * every / 256), rel=0.07)
    assert abs(profit.mean()) < 3 * profit.std() / np.sqrt(profit.size)


def test_a_wrong_vol_earns_the_gamma_formula():
    paths, wrong = simulated(FLAT, 1000, 100), sv.BlackScholes(0.3)
    spot, left = paths.price[:, :-1], 0.25 - paths.times[:-1]
    gamma = sv.greeks(wrong, sv.Option(100, left), sv.Market(spot, **CARRY)).gamma
    expected = (np.exp(0.05 * left) * gamma * spot**2).mean(axis=1) * 0.25 * (0.09 - 0.04) / 2
    miss = sv.hedge(wrong, CALL, paths, **CARRY).profit - expected
    assert np.sqrt(np.mean(miss**2)) < 0.15 < expected.std() / 3


def test_under_heston_shares_alone_leave_a_floor_that_a_second_option_removes(heston_paths):
    def risk(strategy, every, **more):
        terms = {"vol": heston_paths.vol, "every": every, **CARRY, **more}
        return sv.hedge(HESTON, CALL, heston_paths, strategy, **terms).profit.std()

    second = sv.Option(100, 0.5)
    assert risk("delta", 4) / risk("delta", 1) < 1.3
    assert risk("vega", 4, second=second) / risk("vega", 1, second=second) > 1.7
    assert risk("minimum_variance", 1) < 0.85 * risk("delta", 1)


@pytest.mark.parametrize(
    "model",
    [HESTON, sv.SteinStein(0.2, 2, 0.2, 0.2, -0.7), sv.OUVol(4, -1.6, 1.2, rho=-0.7)],
    ids=lambda model: type(model).__name__,
)
def test_the_minimum_variance_delta_is_the_slope_of_a_regression(model):
    # Over one short step, regress the change in the option's value on the change in the price.
    market, dt = sv.Market(100), 1e-4
    method = sv.MonteCarlo(paths=20_000, seed=1) if isinstance(model, sv.OUVol) else None
    step = sv.simulate(model, market, dt, 1, 40_000, seed=1)
    moved = sv.Market(step.price[:, 1])
    value = marks(model, sv.Option(100, 0.25 - dt), moved, step.vol[:, 1], method).value
    slope = np.polyfit(moved.spot, value, 1)[0]
    terms = {"times": [0, 0.25], "vol": model.current_vol, "method": method}
    best = sv.hedge(model, CALL, [100, 100], "minimum_variance", **terms).shares[0]
    assert best == pytest.approx(slope, abs=0.005)
    assert sv.greeks(model, CALL, market, method).delta > best + 0.05


@pytest.mark.parametrize("left", [1 / 252, 0.1, 1.0])
def test_the_table_gives_the_greeks_of_each_path(heston_paths, left):
    spot, vol, put = heston_paths.price[:, -1], heston_paths.vol[:, -1], sv.Option(100, left, "put")
    found = marks(HESTON, put, sv.Market(spot, **CARRY), vol, None)
    for i in np.argsort(np.abs(spot - 100))[[0, 5, 20, 60, 150, 400, 1500]]:
        model, market = HESTON.with_vol(vol[i]), sv.Market(spot[i], **CARRY)
        assert found.value[i] == pytest.approx(sv.price(model, put, market).value, abs=1e-3)
        assert found.delta[i] == pytest.approx(sv.greeks(model, put, market).delta, abs=2e-3)


def test_local_volatility_is_hedged_by_its_delta_as_the_calendar_moves():
    model = sv.LocalVol(lambda spot, time: 0.1 + 0.8 * time + 0 * spot)
    held = sv.hedge(model, CALL, [100, 105, 100], times=[0, 0.125, 0.25]).shares[1]
    left = sv.BlackScholes(np.sqrt((0.3**3 - 0.2**3) / 0.3))
    expected = sv.greeks(left, sv.Option(100, 0.125), sv.Market(105)).delta
    assert held == pytest.approx(expected, abs=2e-3)


def test_the_world_sets_the_premium_and_the_implied_vol(heston_paths):
    terms = {"vol": "implied", "world": HESTON, "every": 16, **CARRY}
    result, market = sv.hedge(FLAT, CALL, heston_paths, **terms), sv.Market(100, **CARRY)
    value = sv.price(HESTON, CALL, market).value
    quoted = sv.BlackScholes(sv.implied_vol(value, CALL, market))
    assert result.premium == pytest.approx(value, abs=1e-5)
    assert result.shares[:, 0] == pytest.approx(sv.greeks(quoted, CALL, market).delta)
    assert abs(result.profit.mean()) < 3 * result.profit.std() / np.sqrt(2000)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(70, 140), st.floats(0.05, 0.8), st.integers(1, 9))
def test_a_call_and_a_put_hedge_alike_by_parity(strike, vol, every):
    paths, model = simulated(FLAT, 16, 20), sv.BlackScholes(vol)
    call, put = (
        sv.hedge(model, sv.Option(strike, 0.25, kind), paths, every=every, **CARRY).profit
        for kind in ("call", "put")
    )
    assert call == pytest.approx(put, abs=1e-9)


def test_a_filtered_vol_is_matched_by_date_and_the_future_changes_no_trade():
    closes, model = sv.load_prices("sp500")["2015"], sv.OUVol(5, -1.9, 1.2)

    def shares(closes):
        month, vol = closes["2015-08-03":], sv.grid_filter(model, closes).vol
        option = sv.Option(month.iloc[0], pd.Timedelta(days=28))
        return sv.hedge(FLAT, option, month, vol=vol[::-1]).shares

    shocked = closes.where(closes.index < "2015-08-17", 0.9 * closes)
    before, after = shares(closes), shares(shocked)
    assert before.size == 20 and before[:10] == pytest.approx(after[:10], abs=1e-5)
    assert abs(before[10] - after[10]) > 0.1


def test_prices_too_rough_to_interpolate_draw_a_warning():
    rough = {"times": [0, 0.25], "method": sv.NelsonRamaswamy(steps=4)}
    spots = np.linspace(90, 110, 50)[:, None] * [1, 1]
    with pytest.warns(sv.SvlibWarning, match="too rough"):
        sv.hedge(sv.CEV(0.2, 0.5, 100), CALL, spots, **rough)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": HESTON}, "give vol"),
        ({"model": sv.CEV(0.2, 0.5, 100), "vol": 0.2}, "give no vol"),
        ({"option": sv.Option(100, 0.2)}, "price at the expiry"),
        ({"option": sv.Option([90, 100], 0.25)}, "one option"),
        ({"option": sv.Option(100, 0.25, "put", "american")}, "American"),
        ({"times": None}, "give times"),
        ({"paths": [100, np.nan, 100]}, "position 1"),
        ({"paths": [100, 100]}, "a column for each"),
        ({"vol": [0.2, 0.2]}, "shape of the paths"),
        ({"vol": "implied"}, "a world"),
        ({"world": HESTON}, "paths from simulate"),
        ({"strategy": "vega"}, "second option"),
        ({"strategy": "vega", "second": CALL}, "expire after"),
        ({"strategy": lambda spot, left, vol: np.nan}, "shares that strategy returns"),
        ({"premium": [1, 2]}, "premium must be"),
    ],
)
def test_bad_input_is_refused(changes, message):
    good = {"model": FLAT, "option": CALL, "paths": [100, 101, 99], "times": [0, 0.1, 0.25]}
    with pytest.raises(ValueError, match=message):
        sv.hedge(**good | changes)
