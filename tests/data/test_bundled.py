import pytest

import svlib as sv


@pytest.mark.parametrize(
    ("name", "date", "close"),
    [
        ("sp500", "2001-08-14", 1186.73),  # Lin (2002), section 6.1
        ("sp500", "2004-04-22", 1139.93),  # Florescu and Viens (2008), Figure 5
        ("sp500", "2009-01-30", 825.88),  # Chronopoulou and Viens (2012), section 5
        ("ibm", "2005-07-19", 83.70),  # Florescu and Viens (2008), Figure 7
    ],
)
def test_closes_agree_with_the_sources_from_any_folder(name, date, close, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    closes = sv.load_prices(name)
    assert closes[date] == close and closes.index.is_monotonic_increasing


def test_the_chain_is_whole():
    chain = sv.load_chain()
    assert (len(chain), chain["expiry"].nunique()) == (17193, 49)


@pytest.mark.parametrize("load", [sv.load_prices, sv.load_table])
def test_an_unknown_name_lists_the_known_ones(load):
    with pytest.raises(ValueError, match="name must be one of '"):
        load("dax")
