import numpy as np
import pandas as pd
import pytest

import svlib as sv
from svlib.estimation.series.samples import check_closes, check_returns, check_series

CLOSES = sv.load_prices("sp500")["2000":"2009"]
RETURNS = sv.log_returns(CLOSES)


@pytest.mark.parametrize(
    ("returns", "message"),
    [
        ([], "returns is too short"),
        (0.01, "one series of numbers"),
        (np.zeros((5, 3)), r"shape \(5, 3\)"),
        (pd.DataFrame({"a": RETURNS, "b": RETURNS}), "pick one"),
        (np.zeros(50), "constant"),
        (np.diff(np.log(100 * 1.01 ** np.arange(20))), "constant"),
        (CLOSES.pct_change(), r"nan on 2000-01-03 .*dropna"),
        ([0.01, np.inf, 0.0], "inf at position 1.*isfinite"),
        (RETURNS.abs(), "sizes or squares"),
        (RETURNS.clip(lower=0) ** 2, "sizes or squares"),
        (CLOSES, "looks like prices"),
        ([100, 101, 99], "looks like prices"),
        (1 + RETURNS, "looks like prices"),
        (RETURNS.cumsum(), "looks like prices"),
        (RETURNS[::-1], "sort_index"),
        (pd.concat({"one": RETURNS, "another": RETURNS}), "oldest date to the newest"),
        (np.ma.masked_greater(RETURNS.to_numpy(), 0.05), "must be finite; got nan"),
        (pd.concat([RETURNS[:5], RETURNS[4:]]), "two values on 2000-01-10"),
        (RETURNS.set_axis(RETURNS.index.strftime("%Y-%m-%d"))[::-1], "sort_index"),
        (RETURNS.set_axis(pd.date_range("2020", periods=len(RETURNS), freq="h")), "periods_per"),
    ],
)
def test_bad_returns_are_refused_with_their_cause(returns, message):
    with pytest.raises(ValueError, match=message):
        check_returns(returns)


@pytest.mark.parametrize(
    ("closes", "message"),
    [
        (RETURNS, "looks like returns"),
        (1 + RETURNS, "ratios of prices"),
        ([100, 0, 101], "got 0 at position 1"),
        ([5, 5, 5], "constant"),
    ],
)
def test_bad_closes_are_refused_with_their_cause(closes, message):
    with pytest.raises(ValueError, match=message):
        check_closes(closes)


def test_text_is_refused():
    with pytest.raises(TypeError, match="closes must be a number"):
        check_closes("prices.csv")


def test_an_exchange_rate_near_one_is_a_price():
    near_parity = sv.load_prices("eurusd")["2022-07":"2022-11"]
    assert abs(near_parity.mean() - 1) < 0.03
    assert check_closes(near_parity).values.size == len(near_parity)


@pytest.mark.parametrize(("rule", "periods"), [("W", 52), ("2W", 26), ("ME", 12), ("QE", 4)])
def test_spacing_is_read_from_the_dates(rule, periods):
    assert check_closes(CLOSES.resample(rule).last()).periods_per_year == periods


def test_every_kind_of_date_index_is_understood():
    monthly = CLOSES.resample("ME").last()
    dates = monthly.index
    for index in (dates.to_period("M"), dates.date, dates.astype(str), dates.tz_localize("CET")):
        assert check_closes(monthly.set_axis(index)).periods_per_year == 12


def test_doubtful_annualising_draws_a_warning():
    with pytest.warns(sv.SvlibWarning, match="are weekly"):
        assert check_closes(CLOSES.resample("W").last(), 252).periods_per_year == 252
    with pytest.warns(sv.SvlibWarning, match="include weekends"):
        check_closes(CLOSES.asfreq("D").ffill())
    with pytest.warns(sv.SvlibWarning, match="dates are missing"):
        check_closes(pd.concat([CLOSES[:"2007"].resample("ME").last(), CLOSES["2008":]]))
    with pytest.warns(sv.SvlibWarning, match="are text"):
        check_closes(CLOSES.set_axis(CLOSES.index.strftime("%m/%d/%Y")))
    with pytest.warns(sv.SvlibWarning, match="percent"):
        check_returns(100 * RETURNS)


def test_values_are_a_private_copy_and_labels_align_with_the_end():
    sample = check_series(CLOSES.to_frame())
    assert sample.values.flags.writeable and not np.shares_memory(sample.values, CLOSES.to_numpy())
    assert sample.label(np.zeros(2)).index.equals(CLOSES.index[-2:])
    assert isinstance(check_series([1, 2]).label(np.zeros(2)), np.ndarray)


def test_the_length_of_a_period_is_not_taken_for_their_number():
    with pytest.warns(sv.SvlibWarning, match="period's length: write 252"):
        check_returns(RETURNS.to_numpy(), 1 / 252)
