import numpy as np
import pytest

import svlib as sv
from svlib.estimation.filters.observations import Observations

CLOSES = sv.load_prices("sp500")["2018"]
SPELLINGS = {
    "timestamps": lambda dates: dates,
    "periods": lambda dates: dates.to_period("D"),
    "dates": lambda dates: dates.date,
    "text": lambda dates: dates.astype(str),
}


@pytest.fixture(params=SPELLINGS)
def closes(request):
    return CLOSES.set_axis(SPELLINGS[request.param](CLOSES.index))


def test_a_gap_counts_however_the_dates_are_held(closes):
    seen = Observations.of(closes[CLOSES.index.month != 6], None)
    # From 31 May to 2 July is 32 days, or 22 periods of 365.25 / 252 days.
    assert seen.moves[seen.moves > 1].tolist() == [22]


def test_an_extension_must_follow_however_the_dates_are_held(closes):
    seen = Observations.of(closes.iloc[:50], None)
    assert seen.extended(closes.iloc[50:]).closes.index.equals(closes.index)
    with pytest.raises(ValueError, match="after the run's last date, 2018-03-14"):
        seen.extended(closes.iloc[49:])


@pytest.mark.parametrize("padded", [CLOSES.asfreq("D"), CLOSES.asfreq("W-FRI").asfreq("B")])
def test_nan_where_no_close_was_due_is_refused(padded):
    with pytest.raises(ValueError, match=r"rows a year.*dropna"):
        Observations.of(padded, None)


def test_nan_on_holidays_is_a_missing_close():
    assert np.isnan(Observations.of(CLOSES.asfreq("B"), None).returns).sum() == 9
