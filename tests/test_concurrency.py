"""Pricing from threads and child processes, and sweeps on a real Dask cluster."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import svlib as sv
from svlib._parallel import map_chunks

HESTON, MARKET = sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7), sv.Market(100, 0.02)
CALLS = sv.Option([[85], [100], [115]], [0.1, 0.4, 1.0])
JOBS = [
    (HESTON, CALLS, MARKET, None),
    (HESTON, CALLS, MARKET, sv.MonteCarlo(paths=10_000, steps=10, seed=1)),
    (HESTON, sv.Option(100, 0.5, "put", "american"), MARKET, None),
    (sv.VolDistribution([0.1, 0.4]), CALLS, MARKET, sv.QuadrinomialTree(20, 200, seed=1)),
]


@pytest.fixture(scope="module")
def serial():
    sv.set_threads(1)
    values = [sv.price(*job).value for job in JOBS]
    sv.set_threads(None)
    return values


def test_many_threads_price_at_once(serial):
    with ThreadPoolExecutor(8) as pool:
        values = list(pool.map(lambda job: sv.price(*job).value, 4 * JOBS))
    np.testing.assert_equal(values, 4 * serial)


@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_child_prices_after_its_parent_has_used_threads(start, serial):
    sv.price(*JOBS[1])
    with multiprocessing.get_context(start).Pool(1) as pool:
        quotes = pool.starmap_async(sv.price, JOBS).get(timeout=600)
    np.testing.assert_equal([quote.value for quote in quotes], serial)


def test_threads_may_be_the_first_to_touch_the_library():
    program = """
import svlib as sv
from concurrent.futures import ThreadPoolExecutor
def one(i):
    model = sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7) if i % 2 else sv.BlackScholes(0.2)
    return round(sv.price(model, sv.Option(100, 1), sv.Market(100)).value, 6)
print(len(set(ThreadPoolExecutor(8).map(one, range(8)))))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "2"


def test_a_worker_that_loads_the_cache_agrees_with_the_process_that_compiled_it(tmp_path):
    program = """
import svlib as sv
model, put = sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7), sv.Option([90, 100], 0.5, "put", "american")
print(sv.price(model, put, sv.Market(100, 0.02)).value.tolist())
calls, market = sv.Option([[90], [100], [110]], [0.25, 0.5, 1]), sv.Market(100, 0.02)
print(sv.calibrate(model.with_vol(0.3), sv.price(model, calls, market), calls, market).params)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", program], env=environment) for _ in range(2)
    )
    assert cold == warm


@pytest.fixture(scope="module")
def dask():
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings, **loopback) as cluster, Client(cluster) as client:
        yield client.get_executor()


def dated_chains(models, spoilt):
    chains = {date: (sv.price(m, CALLS, MARKET).value, CALLS, MARKET) for date, m in models.items()}
    return chains | {spoilt: (np.full((3, 3), np.nan), CALLS, MARKET)}


def both_ways(sweep, executor):
    with pytest.warns(sv.SvlibWarning, match="1 of 4 jobs failed"):
        here = sweep(None)
    with pytest.warns(sv.SvlibWarning, match="1 of 4 jobs failed"):
        there = sweep(executor)
    assert here.failures == there.failures and len(there.failures) == 1
    assert list(here.results) == list(there.results)
    return list(zip(here.results.values(), there.results.values(), strict=True))


def test_calibration_on_dask_equals_the_serial_run(dask):
    vols = {"2024-01-05": 0.15, "2024-01-19": 0.2, "2024-01-26": 0.3}
    chains = dated_chains({day: HESTON.with_vol(vol) for day, vol in vols.items()}, "2024-01-12")
    pairs = both_ways(lambda executor: sv.calibrate_many(HESTON, chains, executor), dask)
    assert all(here.model == there.model for here, there in pairs)
    assert [there.model.current_vol for _, there in pairs] == pytest.approx([*vols.values()], 1e-3)


def test_implied_hurst_on_dask_equals_the_serial_run(dask):
    planted = {"2024-01-05": 0.3, "2024-01-19": 0.5, "2024-01-26": 0.7}
    models = {day: sv.FractionalOUVol(1, -1.6, 1, h, y0=-1.6) for day, h in planted.items()}
    chains = dated_chains(models, "2024-01-12")

    def sweep(executor):
        start, hursts = models["2024-01-05"], [0.2, 0.3, 0.5, 0.7, 0.8]
        return sv.rolling_implied_hurst(start, chains, hursts=hursts, seed=1, executor=executor)

    pairs = both_ways(sweep, dask)
    assert all(np.array_equal(here.errors, there.errors) for here, there in pairs)
    assert [there.hurst for _, there in pairs] == [*planted.values()]


def test_chunks_run_with_one_blas_thread_and_the_setting_is_restored():
    def blas_threads(_chunk=None):
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2):
        assert set(map_chunks(blas_threads, range(9), "chunks")) == {1}
        assert blas_threads() == 2
