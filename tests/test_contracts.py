import dataclasses
import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import svlib as sv
from svlib.contracts import Batch


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sv.Option(-1, 1), "strike must be finite and above 0; got -1"),
        (lambda: sv.Option([90, np.nan], 1), "strike .* got nan at position 1"),
        (lambda: sv.Option(100, -0.5), "expiry .* at least 0; got -0.5"),
        (lambda: sv.Option(100, np.inf), "expiry must be finite"),
        (
            lambda: sv.Option(100, 1, ["call", "cal"]),
            "kind must be one of 'call', 'put'; got 'cal'",
        ),
        (lambda: sv.Option(100, 1, exercise="bermudan"), "exercise must be one of"),
        (lambda: sv.Option([1, 2, 3], [1, 2]), r"strike \(3,\), expiry \(2,\)"),
        (lambda: sv.Option(np.ma.masked_less([90, 100], 95), 1), "strike .* nan at position 0"),
        (lambda: sv.CRR(10**400), "steps is too large"),
        (lambda: sv.Market(0), "spot"),
        (lambda: sv.Market(100, np.nan), "rate must be finite"),
        (lambda: sv.BlackScholes(-0.2), "vol .* got -0.2"),
        (lambda: sv.KnockOut(), "needs a lower barrier"),
        (lambda: sv.KnockOut(120, 80), "lower must be below upper"),
        (lambda: sv.Curve([1, 1], [0.1, 0.2]), "times must ascend; got 1, then 1"),
        (lambda: sv.Curve([1, 2], [0.1]), "one entry for each of the 2 times"),
        (lambda: sv.Option(100, 1, average=sv.Average([0.5, 2])), "must end by the expiry, 1"),
        (lambda: sv.Market(100, cash_dividends=[(0.5, 100)]), "below the spot, 100; got 100"),
        (lambda: sv.Market(100, cash_dividends=(0.5, 2)), r"list of \(time, amount\)"),
        (lambda: sv.Market(100, cash_dividends=[(-0.1, 2)]), "time of each of cash_dividends"),
        (lambda: sv.Market(100, 0.05, 0.01, futures=True), "already allows for dividends"),
        (lambda: sv.VolDistribution([]), "non-empty"),
        (lambda: sv.VolDistribution([0.1, 0.2], [1]), "weights has shape"),
        (lambda: sv.VolDistribution([0.1, 0.2], [0, 0]), "not all be zero"),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sv.Option("100", 1), "strike must be a number"),
        (lambda: sv.Option(None, 1), "strike must be a number"),
        (lambda: sv.Option(100, pd.Timestamp("2027-01-15")), "expiry must be a number of years"),
        (lambda: sv.Option(100, 1, barrier=120), "barrier must be of type KnockOut"),
        (lambda: sv.CEV([0.1, 0.2], 0.5, 100), "must be a single number"),
        (lambda: sv.PathPayoff("max", [1]), "function must take"),
    ],
)
def test_bad_types_are_named(build, message):
    with pytest.raises(TypeError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sv.Market(100, rate=5), "rate = 5 .* write 0.05"),
        (lambda: sv.Market(100, dividend=[0.01, 2]), "dividend = 2 .* write 0.02"),
        (lambda: sv.BlackScholes(20), "vol = 20 .* write 0.2"),
        (lambda: sv.VolDistribution([10, 40]), "Decimals are expected"),
        (lambda: sv.Option(100, 90), "90 / 365"),
        (lambda: sv.Option(597, 30), "30 / 365"),
        (lambda: sv.Option(597, 21), "21 / 365"),
        (lambda: sv.Market(100, sv.Curve([1, 2], [4, 5])), "rate = 5 .* write 0.05"),
    ],
)
def test_wrong_units_draw_a_warning_at_the_callers_line(build, message):
    with pytest.warns(sv.SvlibWarning, match=message) as caught:
        build()
    assert [warning.filename for warning in caught] == [__file__]


def test_pandas_columns_and_any_letter_case_are_accepted():
    table = pd.DataFrame({"strike": [90, 110], "kind": ["Call", " PUT"]}, index=[7, 3])
    option = sv.Option(table["strike"].astype("Int64"), 1, table["kind"], "American")
    assert option.strike.tolist() == [90.0, 110.0]
    assert option.kind.tolist() == ["call", "put"]
    assert option.exercise == "american"


def test_an_option_cannot_change_after_it_is_checked():
    strikes = np.array([90.0, 100.0])
    option = sv.Option(strikes, 1)
    strikes[0] = -1
    assert option.strike[0] == 90
    with pytest.raises(ValueError, match="read-only"):
        option.strike[0] = -1
    with pytest.raises(dataclasses.FrozenInstanceError):
        option.expiry = 2


def test_groups_partition_the_batch():
    batch = Batch.of(sv.Option([[90], [100]], [2, 1, 2]), sv.Market(100))
    groups = [(sorted(rows), set(part.expiry)) for rows, part in batch.groups("expiry", "rate")]
    assert groups == [([1, 4], {1.0}), ([0, 2, 3, 5], {2.0})]


def test_kinds_as_vendors_spell_them():
    assert sv.Option(100, 1, ["c", "P", "Calls", "puts"]).kind.tolist() == ["call", "put"] * 2


@pytest.mark.parametrize(
    "span",
    [
        datetime.timedelta(73),
        np.timedelta64(73, "D"),
        pd.Timedelta(hours=1752),
        pd.Series(pd.to_timedelta([73], "D")),
    ],
)
def test_a_timedelta_is_an_expiry(span):
    assert sv.Option(100, span).expiry == pytest.approx(0.2)


def test_columns_in_different_orders_are_not_matched_by_position():
    table = pd.DataFrame({"strike": [90, 110], "vol": [0.3, 0.2], "years": [1, 2]})
    option, flipped = sv.Option(table["strike"], 1), table[::-1]
    with pytest.raises(ValueError, match="expiry and strike have the same index in different"):
        sv.Option(table["strike"], flipped["years"])
    with pytest.raises(ValueError, match="same index in different orders"):
        sv.price(sv.BlackScholes(flipped["vol"]), option, sv.Market(100))


@given(st.lists(st.floats(-0.1, 0.3), min_size=1, max_size=5), st.floats(0, 7), st.floats(0, 7))
def test_a_curve_integrates_its_values_from_any_day(values, elapsed, span):
    curve = sv.Curve(np.arange(1, len(values) + 1), values)
    summed = quad(curve, elapsed, elapsed + span, points=curve.times)[0]
    assert curve.after(elapsed).integral(span) == pytest.approx(summed, abs=1e-9)
    rebuilt = sv.Curve.from_averages(curve.times, curve.average(curve.times))
    assert rebuilt.values == pytest.approx(values, abs=1e-12)
