import dataclasses

import numpy as np
import pandas as pd
import pytest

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
        (lambda: sv.Option(100, pd.to_timedelta([30], "D")), "expiry must be a number of years"),
        (lambda: sv.Option(100, 1, barrier=120), "barrier must be of type KnockOut"),
        (lambda: sv.BlackScholes([0.1, 0.2]), "vol must be a single number"),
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
