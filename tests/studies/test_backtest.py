"""The backtest keeps the right score, survives failures, and cannot see the future."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import svlib as sv
from svlib import figures

CLOSES = sv.load_prices("sp500")["2016":"2018"]
DATES = pd.to_datetime(["2018-05-30", "2018-05-31", "2018-06-01", "2018-06-04"])
EXPIRIES = pd.to_datetime(["2018-06-22", "2018-07-20", "2018-08-17"])


def chain_with(vol):
    """Calls and puts at the vol that `vol(strike, years, date)` gives."""
    levels = [DATES, EXPIRIES, ["call", "put"], np.arange(2550.0, 2851, 50)]
    names = ["date", "expiry", "kind", "strike"]
    table = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    spot, years = CLOSES[table["date"]].to_numpy(), (table["expiry"] - table["date"]).dt.days / 365
    rows = zip(table["strike"], years, table["kind"], spot, table["date"], strict=True)
    mid = np.array(
        [
            sv.price(sv.BlackScholes(vol(k, t, date)), sv.Option(k, t, kind), sv.Market(s)).value
            for k, t, kind, s, date in rows
        ]
    )
    return table.assign(spot=spot, bid=0.9999 * mid, ask=1.0001 * mid)


@pytest.fixture(scope="module")
def flat():
    return chain_with(lambda _strike, _years, date: 0.2 if date < DATES[2] else 0.3)


@pytest.fixture(scope="module")
def skewed():
    return chain_with(lambda k, t, _date: 0.13 - 2e-4 * (k - 2700) + 0.05 * t + 0.1 * t**2)


def twenty(_day):
    return sv.BlackScholes(0.2)


def yesterday(day):
    return sv.price(sv.BlackScholes(day.earlier[-1].vol.mean()), day.option, day.market)


def test_scores_are_the_known_errors(flat):
    result = sv.backtest(CLOSES, flat, {"twenty": twenty, "yesterday": yesterday}, start=DATES[1])
    expected = np.array([[0, 0], [0.1, 0.1], [0.1, 0]])
    assert result.scores("date").to_numpy() == pytest.approx(expected, abs=1e-6)
    assert result.scores().loc["twenty"].tolist() == pytest.approx([0.2 / 3, -0.2 / 3, 1 / 3, 3])
    assert result.scores("expiry").index.tolist() == ["to 30 days", "31 to 60", "61 to 120"]
    assert result.scores("moneyness").loc["-0.5 to 0.5", "twenty"] == pytest.approx(0.08, abs=0.01)
    lines = figures.plot(result).get_lines()
    assert np.column_stack([line.get_ydata() for line in lines]) == pytest.approx(
        expected, abs=1e-6
    )
    plt.close()


def test_changing_the_future_changes_no_earlier_result(skewed):
    cut, vix = DATES[2], sv.load_vix()
    other_closes = CLOSES.where(CLOSES.index < cut, 1.02 * CLOSES)  # even that day's own close
    other_vix = vix.where(vix.index < cut, 2 * vix)
    other_chain = skewed.copy()
    other_chain.loc[skewed["date"] > cut, ["bid", "ask"]] += 3.0

    def table(closes, chain, vix):
        field = sv.contestants(years=2) | {
            "vix": sv.contestants("premium", years=2, vix=vix)["premium"]
        }
        field["peek"] = lambda day: sv.BlackScholes(day.closes.iloc[-1] / 20_000)
        result = sv.backtest(closes, chain, field, start=cut, years=(0, 0.17))
        assert not result.failures
        return result.table

    first, second = table(CLOSES, skewed, vix), table(other_closes, other_chain, other_vix)
    pd.testing.assert_frame_equal(first[first["date"] <= cut], second[second["date"] <= cut])
    later = [
        each[each["date"] > cut].groupby("contestant")["error"].mean() for each in (first, second)
    ]
    assert (later[0] != later[1]).all()


def test_a_contestant_is_told_only_the_past(flat):
    seen = []
    sv.backtest(CLOSES, flat, {"spy": lambda day: seen.append(day) or twenty(day)}, lookback=2)
    assert [day.closes.index[-1] for day in seen] == list(DATES)
    assert [[quotes.date for quotes in day.earlier] for day in seen[::3]] == [[], list(DATES[1:3])]


def test_the_ad_hoc_smile_recovers_a_quadratic_surface(skewed):
    result = sv.backtest(CLOSES, skewed, sv.contestants("ad hoc"), start=DATES[1])
    assert result.table["error"].abs().max() < 1e-5


def test_a_failure_loses_nothing_else(flat):
    broken = flat.assign(ask=flat["ask"].where(flat["date"] != DATES[1], 0.0))
    field = {"twenty": twenty, "yesterday": yesterday, "short": lambda _day: [1.0, 2.0]}
    with pytest.warns(sv.SvlibWarning, match="7 of 12 entries failed"):
        result = sv.backtest(CLOSES, broken, field)
    assert "no usable quote" in result.failures[DATES[1], "twenty"]
    assert "IndexError" in result.failures[DATES[0], "yesterday"]
    assert "expected a model or" in result.failures[DATES[3], "short"]
    assert result.scores("date").count().tolist() == [3, 2, 0]
    assert result.scores()["dates"].tolist() == [2, 2, 0]


def test_an_executor_gives_the_same_table_even_by_simulation(flat):
    field = pickle.loads(pickle.dumps(sv.contestants("constant", "GARCH")))
    field["simulated"] = lambda _day: sv.OUVol(2.0, -1.6, 0.5)
    settings = {"start": DATES[2], "years": (0, 0.1), "per_expiry": 2}
    with ThreadPoolExecutor(2) as pool:
        pooled = sv.backtest(CLOSES, flat, field, executor=pool, **settings)
    pd.testing.assert_frame_equal(pooled.table, sv.backtest(CLOSES, flat, field, **settings).table)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"closes": CLOSES.to_numpy()}, TypeError, "Series with dates"),
        ({"closes": CLOSES[::-1]}, ValueError, "oldest first"),
        ({"closes": CLOSES / 10}, ValueError, "today='close'"),
        ({"closes": CLOSES["2016"]}, ValueError, "no close in the week before"),
        ({"contestants": {"flat": sv.BlackScholes(0.2)}}, TypeError, "function of the day"),
        ({"start": "2019"}, ValueError, "after the chain's last date"),
        ({"years": (5, 6)}, ValueError, "no quote meets the conditions"),
        ({"start": 2023}, ValueError, "start must be a date"),
        ({"start": "soon"}, ValueError, "start must be a date"),
        ({"start": ""}, ValueError, "start must be a date"),
        ({"closes": CLOSES.diff()}, ValueError, "closes must be finite and above 0"),
        ({"chain": sv.load_chain("spy_2022").iloc[:0]}, ValueError, "chain has no quotes"),
    ],
)
def test_bad_input_is_named(flat, changes, error, words):
    with pytest.raises(error, match=words):
        sv.backtest(**{"closes": CLOSES, "chain": flat, "contestants": {"t": twenty}} | changes)
