import numpy as np
import pandas as pd
import pytest

import svlib as sv
from svlib._resources import bundled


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


@pytest.mark.parametrize("load", [sv.load_prices, sv.load_chain, sv.load_table])
def test_an_unknown_name_lists_the_known_ones(load):
    with pytest.raises(ValueError, match="name must be one of '"):
        load("dax")


def test_the_vix_is_in_decimals_on_the_index_s_own_days():
    vix = sv.load_vix()
    assert len(vix) == 1259 and vix.between(0.09, 0.41).all()
    assert vix.index.isin(sv.load_prices().index).all()


def test_the_ranges_hold_the_bundled_closes():
    ranges = sv.load_ranges()
    assert np.allclose(ranges["close"], sv.load_prices()[ranges.index], atol=0.011, rtol=0)
    assert ranges["close"].between(ranges["low"], ranges["high"]).all()


def test_the_spy_chain_gives_back_the_vols_and_forwards_of_its_file():
    path = bundled("data") / "market" / "spy_smiles_2022-07-15.csv"
    given = pd.read_csv(path, parse_dates=["expiry"]).set_index(["expiry", "strike"])
    found = sv.smile_quotes(sv.load_chain("spy_2022")).table.set_index(["expiry", "strike"])
    assert (len(given), len(found)) == (427, 299)
    for column in ("forward", "discount", "bid_vol", "ask_vol"):
        assert np.allclose(found[column], given.loc[found.index, column], rtol=1e-4)
