"""Chapter 17 from top to bottom, on files other than its defaults."""

import datetime as dt
import re
from pathlib import Path

import ipywidgets as widgets
import matplotlib as mpl
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest

import svlib as sv

ROOT = Path(__file__).parents[2]
LAYOUTS = ROOT / "tests" / "data" / "layouts"
NOTEBOOK = nbformat.read(ROOT / "notebooks" / "17_your_own_data.ipynb", as_version=4)
SETTINGS, *CELLS = [cell.source for cell in NOTEBOOK.cells if cell.cell_type == "code"]

CLOSES = sv.load_prices("ibm")["2008":"2010-06"]
DATE = pd.Timestamp("2010-03-01")
PLANTED = sv.Heston(v0=0.05, kappa=2.5, theta=0.08, xi=0.7, rho=-0.6)
MARKET = sv.Market(CLOSES[DATE], rate=0.03, dividend=0.015)


@pytest.fixture
def run(capsys, monkeypatch):
    """Run the chapter with these settings; give back its variables and what it printed."""
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    monkeypatch.setenv("SVLIB_CHECK_SLIDERS", "0")

    def run(**settings):
        names = {}
        with mpl.rc_context({"backend": "agg"}):
            exec(SETTINGS, names)
            names.update(settings)
            for cell in CELLS:
                exec(cell, names)
        # The chapter ends by provoking a warning and an error of its own.
        printed = capsys.readouterr().out.rpartition("SvlibWarning: the file: skipped")[0]
        assert printed and not names["EXAMPLE"]
        return names, printed

    return run


@pytest.fixture(scope="module")
def prices_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "ibm.xlsx"
    CLOSES[::-1].rename("Close/Last").to_excel(path)
    return path


def saved_chain(folder, exercise):
    """Quotes from a known model, side by side, as a European spreadsheet would save them."""
    days, strikes = (x.ravel() for x in np.meshgrid([47, 110, 327], np.arange(95.0, 165, 5)))
    table = {"Expiry": (DATE + pd.to_timedelta(days, "D")).strftime("%d.%m.%Y"), "Strike": strikes}
    for kind in ("Call", "Put"):
        mid = sv.price(PLANTED, sv.Option(strikes, days / 365, kind, exercise), MARKET).value
        table |= {
            f"{kind} Bid": (mid - 0.02).clip(0).round(3),
            f"{kind} Ask": (mid + 0.02).round(3),
        }
    title = f"IBM;Last: {MARKET.spot}\nDate: {DATE:%d %b %Y}\n"
    path = folder / "quotes.csv"
    path.write_text(title + pd.DataFrame(table).to_csv(sep=";", decimal=",", index=False), "utf-16")
    return path


def complaints(printed):
    return re.findall(r"^\w*Error: .*", printed, re.MULTILINE)


def test_both_files(run, prices_file, tmp_path):
    chain_file = saved_chain(tmp_path, "european")
    names, printed = run(PRICES_FILE=prices_file, CHAIN_FILE=str(chain_file), STRIKE=120)
    assert not complaints(printed) and "Skipped" not in printed
    assert "The files agree" in printed and "looks American" not in printed
    assert names["history"].index[-1] == DATE
    assert names["models"]["Heston"].rho == pytest.approx(PLANTED.rho, abs=0.01)
    true_price = sv.price(PLANTED, sv.Option(120, 91 / 365, "put"), MARKET).value
    assert names["prices"].loc["Heston", "price"] == pytest.approx(true_price, abs=0.02)
    assert len(names["prices"]) == 7 and (names["prices"]["as of"] == DATE).all()


def test_prices_only(run, prices_file):
    names, printed = run(PRICES_FILE=prices_file, RATE=0.03, KIND="call")
    assert not complaints(printed) and names["models"] is None
    assert list(names["prices"].index) == ["Historical", "GARCH", "Filtered"]
    assert names["prices"]["delta"].between(0.4, 0.7).all()
    assert "Leverage: rho = -" in printed


def test_an_uploaded_american_chain_only(run, tmp_path):
    content = memoryview(saved_chain(tmp_path, "american").read_bytes())
    file = {"name": "q.csv", "type": "", "size": len(content), "content": content}
    uploads = [widgets.FileUpload(), widgets.FileUpload()]
    uploads[1].value = [file | {"last_modified": dt.datetime(2010, 3, 1)}]
    names, printed = run(uploads=uploads, CHAIN_EXERCISE="american", STRIKE=130)
    assert not complaints(printed) and names["closes"] is None
    assert list(names["prices"].index[2:]) == ["CEV", "BlackScholes"]
    chosen = names["chosen"]
    european = sv.price(PLANTED, chosen.option, MARKET)
    true_vols = sv.implied_vol(european, chosen.option, MARKET)
    assert chosen.vol == pytest.approx(true_vols, abs=0.002)
    assert chosen.market.rate == pytest.approx(MARKET.rate, abs=0.003)
    true_price = sv.price(PLANTED, sv.Option(130, 91 / 365, "put"), MARKET).value
    assert names["prices"].loc["Heston", "price"] == pytest.approx(true_price, abs=0.02)


def test_tiny_files_of_different_dates_say_what_cannot_be_done(run):
    files = {"PRICES_FILE": LAYOUTS / "prices_yahoo.csv", "CHAIN_FILE": LAYOUTS / "chain_cboe.csv"}
    names, printed = run(**files, EXERCISE="american")
    assert "DATES DO NOT MATCH" in printed and "Too few quotes to fit Bates" in printed
    assert "too short" in printed
    assert {"BlackScholes", "Historical"} <= set(names["prices"].index)


def test_files_that_cannot_be_read_give_their_messages(run):
    names, printed = run(PRICES_FILE="absent.csv", CHAIN_FILE=LAYOUTS / "chain_yfinance.csv")
    assert "no file at" in printed and "Pass date=" in printed and names["prices"] is None
