"""The pieces of the two tree papers that only the replication needs, and the ledger's causes."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import svlib as sv
from svlib.replication.binomial import filtering, full_tree, tree
from svlib.replication.quadrinomial import moneyness
from svlib.replication.quadrinomial.columns import fit_column
from svlib.replication.quadrinomial.quotes import binomial_calls, ibm_calls, sp500_calls

VOLS, MARKET = sv.VolDistribution([0.13, 0.31], [0.7, 0.3]), sv.Market(103, 0.05, 0.01)


def test_the_full_tree_is_the_sum_over_every_path():
    option, dt, expected = sv.Option([95, 110], 1.0, ["put", "call"]), 1 / 4, np.zeros(2)
    for path in itertools.product(itertools.product(range(2), (1, -1)), repeat=4):
        x, chance = np.log(103), 1.0
        for k, side in path:  # the paper's (11) and (15)
            vol = VOLS.values[k]
            s = vol * np.sqrt(dt)
            j = 2 * np.floor(x / (2 * s)) + 1
            chance *= VOLS.weights[k] / 2 * (1 + side * (x - j * s) / s)
            x = (j + side) * s + (0.04 - vol**2 / 2) * dt
        expected += chance * np.maximum([95 - np.exp(x), np.exp(x) - 110], 0)
    ours = full_tree.full_tree_prices(VOLS, option, MARKET, steps=4)
    np.testing.assert_allclose(ours, np.exp(-0.05) * expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("vols", "option", "message"),
    [
        (VOLS, sv.Option(100, 1.0, "put", "american"), "American"),
        (VOLS, sv.Option(100, [1.0, 2.0]), "one expiry"),
        (sv.VolDistribution([0.0, 0.2]), sv.Option(100, 1.0), "above zero"),
    ],
)
def test_the_full_tree_refuses_what_it_cannot_price(vols, option, message):
    with pytest.raises(ValueError, match=message):
        full_tree.full_tree_prices(vols, option, MARKET, steps=4)


def test_halved_vols_stand_for_adjacent_branching():
    vols, calls = sv.VolDistribution(np.linspace(0.26, 0.28, 8)), binomial_calls(1)
    direct = full_tree.full_tree_prices(vols, calls.option, calls.market, 100, spacing=1.0)
    assert tree.adjacent_payoffs(vols, 1) * calls.batch.discount == pytest.approx(direct, abs=0.2)


@pytest.mark.parametrize("table", [1, 2])
def test_adjacent_branching_comes_near_the_columns_own_scatter(table):
    calls = binomial_calls(table)
    printed = calls.column("bootstrap_tree")
    gap = tree.adjacent_payoffs(filtering.sp500_run().last, table) - printed
    scatter = fit_column(printed, calls.option, calls.market, discounted=False).scatter
    assert np.sqrt(np.mean(gap**2)) < 1.5 * scatter


def test_a_column_gives_back_its_forward_and_vol():
    option = sv.Option(np.linspace(80, 120, 9), 0.5)
    payoffs = sv.price(sv.BlackScholes(0.3), option, sv.Market(104.0)).value
    fit = fit_column(payoffs, option, MARKET, discounted=False)
    assert fit == pytest.approx((104 - 103 * np.exp(0.02), 0.3, 0), abs=1e-6)


@pytest.mark.parametrize(("column", "vol"), [("static_tree", 0.107), ("dynamic", 0.076)])
def test_the_ibm_columns_are_black_scholes(column, vol):
    calls = ibm_calls()
    fit = fit_column(calls.column(column), calls.option, calls.market, column == "dynamic")
    assert fit.vol == pytest.approx(vol, abs=0.0005) and fit.scatter < 0.02


def test_each_region_gives_back_the_p_that_made_its_quote():
    calls, model, planted = sp500_calls(), sv.BlackScholes(0.2), [0.09, 0.12, 0.16]
    coarse, table = sv.QuadrinomialTree(steps=2), calls.table.copy()
    for (_, strike, _), p in zip(moneyness.REGIONS.values(), planted, strict=True):
        setting = sv.Option(strike, 30 / 365), sv.Market(1124.09, 0.01)
        quote = sv.price(model, *setting, replace(coarse, p=p))
        table.loc[table["strike"] == strike, "implied_vol"] = sv.implied_vol(quote, *setting)
    found = moneyness.p_by_moneyness(model, replace(calls, table=table), coarse)
    assert found["p"].to_numpy() == pytest.approx(planted, abs=1e-3)
    assert found["miss"].abs().max() < 1e-3


def test_a_benchmark_needs_a_quote():
    with pytest.raises(ValueError, match="printed implied vol"):
        moneyness.benchmark_p(sv.BlackScholes(0.2), sp500_calls(), 700, sv.QuadrinomialTree())
