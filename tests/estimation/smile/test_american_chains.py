"""Smiles from American chains that were made from known inputs."""

import numpy as np
import pandas as pd
import pytest

import svlib as sv
from svlib.contracts import Batch
from svlib.estimation.smile.early_exercise import premium

TODAY = pd.Timestamp("2026-01-05")
CASH = [(40 / 365, 1.0), (131 / 365, 1.0), (222 / 365, 1.0), (313 / 365, 1.0)]
RISING = sv.Curve([0.25, 0.5, 1], [0.02, 0.04, 0.06])


def skew(strike):
    return 0.27 - 0.15 * np.log(strike / 100)


def chain(market, vol=skew, exercise="american", days=(30, 131, 365), noise=0.0):
    rows = pd.MultiIndex.from_product([days, ["call", "put"], np.arange(70, 141, 2.5)])
    day, kind, strike = (rows.get_level_values(n).to_numpy() for n in range(3))
    option = sv.Option(strike, day / 365, kind, exercise)
    mid = sv.price(sv.BlackScholes(vol(strike)), option, market).value
    mid = mid + noise * np.random.default_rng(1).uniform(-1, 1, mid.size)
    contract = {"expiry": TODAY + pd.to_timedelta(day, "D"), "kind": kind, "strike": strike}
    sides = {"bid": mid - 0.03, "ask": mid + 0.03}
    return pd.DataFrame({"date": TODAY, "spot": 100.0, **contract, **sides})


def assert_recovered(quotes, market, vol=skew):
    table = quotes.table
    exact = sv.price(sv.BlackScholes(vol(table["strike"].to_numpy())), quotes.option, market)
    assert quotes.vol == pytest.approx(
        sv.implied_vol(exact, quotes.option, quotes.market), abs=1e-3
    )
    forward = Batch.of(quotes.option, market).forward
    assert table["forward"].to_numpy() == pytest.approx(forward, rel=1e-3)
    assert sv.implied_vol(quotes.mid, quotes.option, quotes.market) == pytest.approx(quotes.vol)


@pytest.mark.parametrize(("rate", "dividend"), [(0.05, 0), (0.04, 0.02), (0.01, 0.06), (-0.01, 0)])
@pytest.mark.parametrize("known", [0, 1, 2])
def test_vols_and_forwards_are_recovered(rate, dividend, known):
    market = sv.Market(100, rate, dividend)
    given = dict([("rate", rate), ("dividend", dividend)][:known])
    quotes = sv.smile_quotes(chain(market), exercise="american", **given)
    assert_recovered(quotes, market)
    assert quotes.vol == pytest.approx(skew(quotes.table["strike"]), abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "given"),
    [(0.04, {}), (0.04, {"rate": 0.04, "dividend": 0}), (RISING, {"rate": RISING})],
)
def test_cash_dividends_and_a_curve(rate, given):
    market, flat = sv.Market(100, rate, cash_dividends=CASH), lambda _: 0.25
    dated = [(TODAY + pd.Timedelta(days=round(365 * t)), d) for t, d in [(-0.1, 1.0), *CASH]]
    quotes = sv.smile_quotes(
        chain(market, flat), exercise="american", cash_dividends=dated, **given
    )
    assert_recovered(quotes, market, flat)


def test_the_lattices_premiums_match_a_fine_grid():
    market, model = sv.Market(100, RISING, 0.0, CASH), sv.BlackScholes(0.3)
    terms = np.tile([70, 85, 100, 115, 130], 2), 1.0, np.repeat(["call", "put"], 5)
    european, american = sv.Option(*terms), sv.Option(*terms, "american")
    low, high = (sv.price(model, each, market).value for each in (european, american))
    batch = Batch.of(american, market)
    same = sv.Market(batch.forward * batch.discount, batch.rate)
    assert premium(batch, sv.implied_vol(low, european, same)) == pytest.approx(
        high - low, abs=0.01
    )


def test_noise_and_a_stale_quote_do_little_and_a_surface_can_be_fitted():
    market = sv.Market(100, 0.05, 0.01)
    quoted = chain(market, noise=0.015)
    quoted.loc[(quoted["strike"] == 140) & (quoted["kind"] == "put"), ["bid", "ask"]] += 0.5
    quotes = sv.smile_quotes(quoted, exercise="american").select(deviations=1.5)
    assert quotes.table["forward"].iloc[-1] == pytest.approx(100 * np.exp(0.04), rel=1e-3)
    assert sv.fit_surface(quotes).vol(100, 1.0) == pytest.approx(0.27, abs=1e-3)


@pytest.mark.parametrize(("rate", "dividend"), [(0.04, 0), (0.01, 0), (0.002, 0.03)])
def test_an_american_chain_read_as_european_says_so(rate, dividend):
    market = sv.Market(100, rate, dividend)
    with pytest.warns(sv.SvlibWarning) as caught:
        sv.smile_quotes(chain(market, noise=0.015))
    assert "exercise='american'" in str(caught[-1].message)


@pytest.mark.parametrize("rate", [0.0, 0.001, 0.04])
def test_a_european_chain_draws_no_warning(rate):
    quotes = sv.smile_quotes(chain(sv.Market(100, rate), exercise="european", noise=0.015))
    assert "premium" not in quotes.table


def test_quotes_that_cannot_fix_a_forward():
    quoted = chain(sv.Market(100, 0.05), days=[131])
    with pytest.raises(ValueError, match="need spot="):
        sv.smile_quotes(quoted.drop(columns="spot"), exercise="american")
    with pytest.warns(sv.SvlibWarning, match="fixes no forward"):
        sv.smile_quotes(quoted[quoted["strike"] >= 125], rate=0.05, exercise="american")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exercise": "bermudan"}, "exercise must be"),
        ({"cash_dividends": CASH}, "European parity already"),
        ({"exercise": "american", "cash_dividends": [1.0, 2.0]}, "years or date, amount"),
        ({"exercise": "american", "cash_dividends": [(None, 1.0)]}, "years or date, amount"),
        ({"exercise": "american", "cash_dividends": [(0.5, 120)]}, "below the spot"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        sv.smile_quotes(chain(sv.Market(100, 0.04)), **arguments)
