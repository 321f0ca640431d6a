import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import svlib as sv
from svlib.estimation.hurst.error_profile import ImpliedHurst

MODEL, MARKET = sv.FractionalOUVol(1.0, np.log(0.2), 1.0, 0.7, y0=np.log(0.2)), sv.Market(100)
EXPIRIES = np.array([1, 3, 6, 12]) / 12
CALLS = sv.Option(100 * np.exp(np.outer([-2, -1, 0, 1, 2], 0.2 * np.sqrt(EXPIRIES))), EXPIRIES)
QUICK = {"method": sv.MonteCarlo(paths=2048, steps=8), "hursts": [0.3, 0.5, 0.7, 0.9], "seed": 1}
CLOSES = sv.load_prices("sp500")["2005"]
unidentified_is_fine = pytest.mark.filterwarnings("ignore:.*do not identify H")


def quotes(hurst):
    method = sv.MonteCarlo(paths=20_000, steps=48, seed=99)
    return sv.price(replace(MODEL, hurst=hurst), CALLS, MARKET, method).value


@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.7, 0.85])
def test_a_planted_hurst_comes_back(hurst):
    grid = hurst + np.arange(-6, 7) / 100
    found = sv.implied_hurst(MODEL, quotes(hurst), CALLS, MARKET, hursts=grid, seed=1)
    assert abs(found.hurst - hurst) < 0.03
    assert found.identified and found.interval[0] < hurst < found.interval[1]
    assert found.prices.shape == (13, 5, 4) and found.model.hurst == found.hurst


def test_y0_and_beta_are_fitted_without_a_history():
    start = replace(MODEL, y0=None, beta=0.6)
    found = sv.implied_hurst(start, quotes(0.7), CALLS, MARKET, fit=["y0", "beta"], **QUICK)
    assert found.hurst == 0.7
    assert found.model.current_vol == pytest.approx(0.2, abs=0.002)
    assert found.model.beta == pytest.approx(1, abs=0.03)


def test_one_expiry_does_not_identify_hurst_when_beta_is_free():
    month = sv.Option(CALLS.strike[:, 0], EXPIRIES[0])
    noisy = quotes(0.7)[:, 0] + 0.005 * np.random.default_rng(1).standard_normal(5)
    with pytest.warns(sv.SvlibWarning, match="do not identify H.*whole grid"):
        assert not sv.implied_hurst(MODEL, noisy, month, MARKET, fit="beta", **QUICK).identified


def test_a_planted_hurst_comes_back_through_the_filter():
    model, closes = replace(MODEL, y0=None), CLOSES.iloc[-60:]
    belief = sv.particle_filter(model, closes, particles=10_000, seed=5).dynamic
    mids = sv.price(belief, CALLS, MARKET, sv.MonteCarlo(20_000, 16, seed=6))
    grid, filtering = np.arange(50, 91, 2) / 100, {"particles": 4000}
    settings = {
        "hursts": grid,
        "method": sv.MonteCarlo(8192, 16),
        "filtering": filtering,
        "seed": 1,
    }
    found = sv.implied_hurst(model, mids, CALLS, MARKET, closes, **settings)
    assert abs(found.hurst - 0.7) < 0.03


@unidentified_is_fine
def test_the_published_sweep_shares_its_random_numbers_on_any_number_of_threads():
    still = sv.FractionalOUVol(0, 0, 1e-9, 0.5, "abs", y0=0.2)
    moving, call = replace(still, beta=0.076), sv.Option([90, 100, 110], 0.1)
    mids = sv.price(sv.BlackScholes(0.2), call, MARKET).value

    def sweep(model, threads):
        sv.set_threads(threads)
        return sv.implied_hurst(
            model,
            list(mids),
            call,
            MARKET,
            CLOSES.iloc[:6],
            procedure="published",
            method=sv.QuadrinomialTree(steps=50, trees=4),
            filtering={"substeps": 8, "particles": 100},
            seed=np.random.default_rng(1),
        )

    try:
        one, three, flat = sweep(moving, 1), sweep(moving, 3), sweep(still, 1)
    finally:
        sv.set_threads(None)
    assert list(one.errors.index) == [h / 100 for h in range(50, 96)]
    np.testing.assert_array_equal(one.prices, three.prices)
    np.testing.assert_allclose(flat.prices, np.tile(mids, (46, 1)), atol=0.02)
    # Were the numbers not common, neighbouring H would differ by about 1.4 times the noise.
    assert np.median(np.abs(np.diff(one.prices[:, 1]))) < 0.5 * one.prices[:, 1].std()
    assert not one.identified


@pytest.mark.parametrize(
    ("errors", "interval", "doubt"),
    [
        ([9, 9, 0, 9, 9], (0.45, 0.55), None),
        ([9, 1, 9, 0, 9], (0.35, 0.65), "wider than 0.2"),
        ([0, 9, 9, 9, 9], (0.3, 0.35), "end of the grid"),
        ([1, 9, 9, 9, 0], (0.3, 0.7), "whole grid"),
    ],
)
def test_the_verdict_follows_the_error_curve(errors, interval, doubt):
    curve = pd.Series(errors, [0.3, 0.4, 0.5, 0.6, 0.7], dtype=float)
    result = ImpliedHurst(curve, np.empty(0), (), noise=0.0, threshold=2.0)
    assert result.interval == interval and result.identified == (doubt is None)
    assert (doubt or "least error") in result.verdict


def spawned_pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@unidentified_is_fine
@pytest.mark.parametrize("pool", [lambda: ThreadPoolExecutor(2), spawned_pool])
def test_rolling_is_the_same_on_an_executor_and_survives_a_bad_date(pool):
    chains = {
        "2005-06-17": (quotes(0.7), CALLS, MARKET),
        "2005-06-03": (quotes(0.5), CALLS, MARKET),
        "2005-06-10": (quotes(0.5) * np.nan, CALLS, MARKET),
    }
    with pytest.warns(sv.SvlibWarning, match="1 of 3 jobs failed"):
        serial = sv.rolling_implied_hurst(MODEL, chains, **QUICK)
    with pool() as executor, pytest.warns(sv.SvlibWarning, match="price must be finite"):
        pooled = sv.rolling_implied_hurst(MODEL, chains, executor=executor, **QUICK)
    assert serial.table["hurst"].tolist() == [0.5, 0.7]
    assert list(pooled.failures) == [pd.Timestamp("2005-06-10")]
    pd.testing.assert_frame_equal(serial.table, pooled.table, check_exact=True)


@unidentified_is_fine
def test_each_date_filters_its_own_window_and_no_later_close():
    chain, model = (quotes(0.7), CALLS, MARKET), replace(MODEL, y0=None)
    chains = dict.fromkeys(["2005-01-07", "2005-06-17", "2007-01-05"], chain)
    with pytest.warns(sv.SvlibWarning, match="2 of 3 jobs failed"):
        rolled = sv.rolling_implied_hurst(model, chains, CLOSES, window=10, **QUICK)
    alone = sv.implied_hurst(model, *chain, CLOSES[:"2005-06-17"].iloc[-11:], **QUICK)
    np.testing.assert_array_equal(rolled.results[pd.Timestamp("2005-06-17")].prices, alone.prices)
    early, late = rolled.failures.values()
    assert "needs 11 closes" in early and "2005-12-30" in late


def test_a_chain_with_dates_is_split_by_date():
    chain = sv.load_chain().query("7300 <= strike <= 7700")
    chain = chain[chain["expiry"] == "2026-12-18"]
    both = pd.concat([chain, chain.assign(date=pd.Timestamp("2026-07-30"))])
    with pytest.warns(sv.SvlibWarning) as caught:
        rolled = sv.rolling_implied_hurst(MODEL, both, **QUICK)
    assert list(rolled.table.index.day) == [30, 31]
    assert "on 2 of 2 dates" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price": np.ones(4)}, "one quote for each option"),
        ({"price": np.full((5, 4), np.nan)}, "price must be finite"),
        ({"hursts": [50, 60]}, "hursts must be above 0 and below 1"),
        ({"hursts": 0.7}, "at least two"),
        ({"procedure": "published"}, "needs closes"),
        ({"fit": "hurst"}, "fit must be one of"),
        ({"fit": "y0", "closes": CLOSES}, "either fit or closes"),
        ({"filtering": {"seed": 1}, "closes": CLOSES}, "filtering must be one of"),
        ({"closes": CLOSES.diff().dropna()}, "looks like returns"),
        ({"scale": 0}, "scale must be"),
        ({"method": sv.QuadrinomialTree()}, "use MonteCarlo"),
        ({"model": sv.BlackScholes(0.2)}, "FractionalOUVol"),
    ],
)
def test_bad_input_is_named(changes, message):
    mids = sv.price(sv.BlackScholes(0.2), CALLS, MARKET)
    arguments = {"model": MODEL, "price": mids, "option": CALLS, "market": MARKET}
    with pytest.raises((ValueError, TypeError), match=message):
        sv.implied_hurst(**arguments | QUICK | changes)


@pytest.mark.parametrize(
    ("chains", "message"),
    [({}, "an entry for each date"), ({1: 0}, "must be dates"), ({"soon": 0}, "must be dates")],
)
def test_chains_must_be_dated(chains, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sv.rolling_implied_hurst(MODEL, chains)
