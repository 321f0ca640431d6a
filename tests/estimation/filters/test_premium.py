"""A planted premium comes back, from quotes and from the VIX, and never reads later closes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import svlib as sv
from svlib.estimation.filters.many_dates import Beliefs, Smiles
from svlib.models.dynamic import DynamicVol

REAL, NEUTRAL = sv.OUVol(10.0, -2.0, 2.2, rho=-0.6), sv.OUVol(6.0, -1.8, 2.8, rho=-0.75)
CLOSES = sv.load_prices("sp500")["2017-09":"2018"]
DATES = CLOSES["2018-01":"2018-05"].index[::12]


@pytest.fixture(scope="module")
def run():
    return sv.grid_filter(REAL, CLOSES)


def planted(run, date, model, shift=0.0):
    filtered = run.dynamic_on(date)
    return DynamicVol(model, filtered.factors + shift, filtered.weights)


def quoted(model, date):
    days = np.repeat([30, 120], 5)
    strikes = np.round(100 * np.exp(np.tile(np.linspace(-0.3, 0.1, 5), 2) * np.sqrt(days / 365)), 1)
    puts = sv.price(
        model, sv.Option(strikes, days / 365, "put"), sv.Market(100), sv.TwoFactorTree()
    )
    columns = {"date": date, "expiry": date + pd.to_timedelta(days, "D"), "kind": "put"}
    chain = pd.DataFrame(columns | {"strike": strikes, "bid": puts.value, "ask": puts.value})
    return sv.smile_quotes(chain, rate=0.0, dividend=0.0, spot=100)


def test_a_premium_planted_in_quotes_comes_back_and_prices_a_later_date(run):
    fit = sv.fit_premium(run, [quoted(planted(run, day, NEUTRAL, 0.1), day) for day in DATES])
    truth = {"alpha": 6.0, "nu": -1.8, "beta": 2.8, "rho": -0.75, "shift": 0.1}
    assert fit.converged and fit.rmse < 5e-4
    assert fit.params == pytest.approx(truth, rel=0.03, abs=0.01)
    put, market = sv.Option(95, 0.25, "put"), sv.Market(100)
    found, right = (
        sv.price(model, put, market, sv.TwoFactorTree()).value
        for model in (fit.risk_neutral(run.dynamic), planted(run, "2018-12-31", NEUTRAL, 0.1))
    )
    assert found == pytest.approx(right, abs=0.02)


def test_a_premium_planted_in_the_vix_comes_back(run):
    model = replace(REAL, alpha=6.0, nu=-1.8)
    vix = pd.Series({day: sv.variance_swap(planted(run, day, model), 30 / 365) for day in DATES})
    fit = sv.fit_premium(run, vix**0.5)
    assert fit.params == pytest.approx({"alpha": 6.0, "nu": -1.8}, rel=0.01)
    assert (fit.model.beta, fit.model.rho, fit.shift) == (REAL.beta, REAL.rho, 0.0)


def test_standard_errors_match_the_scatter_of_noisy_fits(run):
    days = CLOSES["2018"].index[::8]
    vix = pd.Series({day: sv.variance_swap(run.dynamic_on(day), 30 / 365) ** 0.5 for day in days})
    noises = 0.01 * np.random.default_rng(0).standard_normal((25, days.size))
    fits = [sv.fit_premium(run, vix + noise, "nu") for noise in noises]
    stated = np.mean([fit.stderr["nu"] for fit in fits])
    assert 0.6 < np.std([fit.model.nu for fit in fits]) / stated < 1.6


def test_later_closes_do_not_change_the_premium(run):
    vix, shorter = sv.load_vix()["2018-01":"2018-03"], sv.grid_filter(REAL, CLOSES[:"2018-03"])
    assert sv.fit_premium(run, vix).params == pytest.approx(sv.fit_premium(shorter, vix).params)


def test_the_shared_trees_give_the_vols_of_a_simulation(run):
    years = np.repeat(np.geomspace(0.05, 0.6, 7), 4)
    logs = np.tile([-2, -1, 0, 1.2], 7) * 0.15 * np.sqrt(years)
    beliefs = Beliefs.of([run.dynamic_on(day) for day in DATES])
    vols = Smiles.of(REAL, beliefs, np.full(28, 5), years, logs).vols(NEUTRAL, 0.1)
    option = sv.Option(100 * np.exp(logs), years, np.where(logs < 0, "put", "call"))
    model, market = planted(run, DATES[5], NEUTRAL, 0.1), sv.Market(100)
    prices = sv.price(model, option, market, sv.MonteCarlo(50_000, seed=1))
    assert vols == pytest.approx(sv.implied_vol(prices, option, market), abs=0.002)


def test_bad_input_is_named(run):
    vix = sv.load_vix()["2018-01"]
    for words, arguments in {
        "in decimals": (100 * vix,),
        "does not depend on rho": (vix, ["rho"]),
        "no close on 2014": (sv.load_vix(),),
        "fit must be one of": (vix, ["kappa"]),
        "fit must be one of .*got 3": (vix, 3),
    }.items():
        with pytest.raises(ValueError, match=words):
            sv.fit_premium(run, *arguments)
    with pytest.raises(TypeError, match="smile_quotes"):
        sv.fit_premium(run, sv.load_chain("spy_2022"))
    with pytest.raises(ValueError, match="relative to a filter of"):
        sv.fit_premium(run, vix).risk_neutral(DynamicVol(NEUTRAL, -2.0))
    with pytest.warns(sv.SvlibWarning, match="shift ran to the search's limit"):
        assert not sv.fit_premium(run, 20 * vix, "shift").converged
