"""Times of day, from a file or from the caller, and the short expiries that need them."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

import svlib as sv

HOURS = {"2026-07-30": 6.25, "2026-07-31": 30.25}  # from 09:45 on the 30th to each close


def chain(date="2026-07-30", close=""):
    rows = pd.MultiIndex.from_product([HOURS, ["call", "put"], np.arange(4975, 5026, 5)])
    table = rows.to_frame(index=False, name=["expiry", "kind", "strike"])
    option = sv.Option(table["strike"], table["expiry"].map(HOURS) / 24 / 365, table["kind"])
    mid = sv.price(sv.BlackScholes(0.15), option, sv.Market(5000, 0.04)).value
    table = table.assign(expiry=table["expiry"] + close, bid=mid - 0.05, ask=mid + 0.05)
    return table.assign(spot=5000, date=date)


def read(table, title="", **arguments):
    return sv.read_chain(io.StringIO(title + table.to_csv(index=False)), **arguments)


def assert_right(table, **arguments):
    quotes = sv.smile_quotes(table, rate=0.04, **arguments)
    assert quotes.table["years"].unique() * 365 * 24 == pytest.approx(list(HOURS.values()))
    assert quotes.vol == pytest.approx(0.15, abs=1e-6)


@pytest.mark.parametrize(
    ("date", "close"),
    [
        ("2026-07-30 09:45", " 16:00"),
        ("2026-07-30T13:45:00Z", "T16:00:00-04:00"),
        ("2026-07-30 19:15:00+05:30", " 20:00:00+00:00"),
    ],
)
def test_times_beside_the_dates(date, close):
    assert_right(chain(date, close))
    assert_right(read(chain(date, close)))


def test_times_in_columns_titles_and_arguments():
    undated = chain().drop(columns="date")
    assert_right(read(chain().assign(**{"Quote Time": "9:45 AM", "Expiration Time": "4:00 PM"})))
    assert_right(read(undated, '"Date: July 30, 2026, 9:45 AM EDT"\n', expiry_time="16:00"))
    assert_right(read(undated, date="2026-07-30 09:45", expiry_time=dt.time(16)))
    assert_right(chain(), quote_time="09:45", expiry_time="16:00")
    assert_right(sv.clean_chain(chain()), quote_time="09:45", expiry_time="16:00")
    assert_right(chain("2026-07-30 09:45"), expiry_time="16:00")


@pytest.mark.parametrize("stamps", [(), ("2026-07-30 09:45",), ("2026-07-30 09:45", " 00:00:00")])
def test_without_both_times_whole_days_are_counted(stamps):
    table = read(chain(*stamps))
    assert "quote_time" not in table
    quotes = sv.smile_quotes(table, rate=0.04)
    assert quotes.vol == pytest.approx(0.15 * np.sqrt(30.25 / 24), abs=1e-4)


def test_an_option_that_expired_this_morning_is_dropped():
    report = sv.clean_chain(chain("2026-07-30 09:45", " 09:30")).report
    assert report.loc["expired", "quotes"] == 22


def test_quotes_of_different_moments_warn():
    table = chain("2026-07-30 09:45", " 16:00")
    table.loc[:3, "date"] = "2026-07-30 14:00"
    with pytest.warns(sv.SvlibWarning, match="different times left"):
        sv.smile_quotes(table, rate=0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quote_time": "09:45"}, "needs expiry_time="),
        ({"quote_time": 945, "expiry_time": "16:00"}, "quote_time must be a time of day"),
        ({"quote_time": "09:45", "expiry_time": "25:00"}, "expiry_time must be a time of day"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        sv.smile_quotes(chain(), **arguments)
