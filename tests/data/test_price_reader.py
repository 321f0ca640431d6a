import contextlib
import gzip
import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv
from svlib.data.reading import sources

LAYOUTS = Path(__file__).parent / "layouts"
EXPECTED = pd.read_csv(LAYOUTS / "prices_expected.csv", index_col=0, parse_dates=True)["close"]


def text(header="Date,Close", row="{d:%Y-%m-%d},{p:.2f}", closes=EXPECTED):
    """A file of `closes`. In `row`, {e} is the price with a decimal comma and {n} a counter."""
    rows = [
        row.format(d=d, p=p, n=n, e=f"{p:,.2f}".translate(str.maketrans(".,", ",.")))
        for n, (d, p) in enumerate(closes.items())
    ]
    return "\n".join([header] * bool(header) + rows) + "\n"


def read(content, **options):
    return sv.read_prices(io.StringIO(content), **options)


def assert_expected(closes, expected=EXPECTED):
    pd.testing.assert_series_equal(closes, expected, check_freq=False)


def skipping(count):
    return pytest.warns(sv.SvlibWarning, match=f"skipped {count} row")


@pytest.mark.parametrize("path", sorted(LAYOUTS.glob("prices_*")), ids=lambda path: path.stem)
def test_vendors_layouts(path):
    before = path.read_bytes()
    with skipping(1) if path.stem in ("prices_fred", "prices_yahoo") else contextlib.nullcontext():
        closes = sv.read_prices(path)
    if path.stem == "prices_tradingview_1950":
        assert closes.index[0] == pd.Timestamp("1950-04-24")
        closes.index += EXPECTED.index[0] - closes.index[0]
    assert_expected(closes)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{d:%Y-%m-%d},{p}"),
        (",SPX", "{d:%Y-%m-%d},{p}"),
        (",date,SPX", "{n},{d:%Y-%m-%d},{p}"),
        ("t,o,h,l,c,v", "{d:%F},1,2,3,{p},4"),
        ("Date,Exchange rate,Change", "{d:%F},{p},1"),
        ("close,date", "{p},{d:%Y-%m-%d}"),
        ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>", "^SPX,D,{d:%Y%m%d},000000,1,{p},0"),
        ("timestamp,open,close,adjusted_close,split_coefficient", "{d:%Y-%m-%d},1,2,{p},1.0"),
        ("date,close,adjOpen,adjClose,adjVolume", "{d:%Y-%m-%d} 00:00:00+00:00,1,2,{p},3"),
        ("Date,Prev Close,Last Price,Close Price,Turnover", "{d:%d-%b-%Y},1,2,{p},3"),
        ("Security,SPX Index\nStart Date,4/26/2021\n\nDate,PX_LAST,PX_VOLUME", "{d:%x},{p},7"),
        ("PERMNO,date,PRC,RET,VOL", "14593,{d:%Y%m%d},{p},0.01,5"),
        ("KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS", "EXR.D,D,{d:%Y-%m-%d},{p},4"),
        ("Datum;Eröffnung;Schlusskurs;Stück", "{d:%d.%m.%Y};1,5;{e} €;1.000"),
        ("Fecha;Último;Apertura", "{d:%d/%m/%Y};{e};1,5"),
        ("日付,始値,終値", "{d:%Y}年{d.month}月{d.day}日,1,{p}"),
        ("As of,2021-05-14,4173.85\n\nDate,Open,Close", "{d:%Y-%m-%d},1,{p}"),
        ("Downloaded,Date,Close", "2021-06-01,{d:%Y-%m-%d},{p}"),
        ("sep=;\nDATE;CLOSE (USD)", "{d:%Y-%m-%d};US$ {p:,.2f}"),
        ("date|close", "{d:%Y-%m-%d}|{p:.5e}"),
        ("Date        Close", "{d:%Y-%m-%d}  {p:9.2f}"),
        ("Date\tClose", "{d:%b %d, %Y}\t{p:,.2f}"),
        ('"Date,Close"', '"{d:%Y-%m-%d},""{p:,.2f}"""'),
        ("Date,Close", '{d:%Y-%m-%d},"{e}"'),
        ("Date,Close", '="{d:%Y-%m-%d}",\'{p}'),
        ("Date,Close,Note", '{d:%Y-%m-%d},{p},"one; two,\nthree"'),
        ("Date,Close,", "{d:%Y-%m-%d},{p},"),
    ],
)
def test_other_vendors_and_ways_of_saving(header, row):
    assert_expected(read(text(header, row)))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%y-%m-%d", "%Y/%m/%d", "%Y. %m. %d.", "%d-%m-%Y"),
        *("%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%d %B %Y", "%Y-%b-%d", "%b %dth %Y"),
        *("%Y-%m-%dT16:00:00Z", "%Y-%m-%d 23:30:00-04:00", "%Y-%m-%d 00:00:00+0900"),
        *("%m/%d/%Y 4:00:00 PM", "%a %b %d 16:00:00 EDT %Y", "%Y%m%d 16:00", "%Y-%m-%d+02:00"),
    ],
)
def test_date_spellings(spelling):
    assert_expected(read(text("Date;Close", "{d:" + spelling + "};{p}")))


def test_dates_as_counts_and_in_other_languages():
    days = (EXPECTED.index - pd.Timestamp("1970")).days.to_numpy(np.int64)
    german = EXPECTED.index.strftime("%d. %b %Y").str.replace("May", "Mai")
    french = EXPECTED.index.strftime("%d %b %Y").str.replace("Apr", "avr.")
    for dates in (days + 25_569, days * 86_400 + 48_600, days * 86_400_000, german, french):
        frame = pd.DataFrame({"time": dates, "close": EXPECTED.to_numpy()})
        assert_expected(read(frame.to_csv(index=False)))
    assert_expected(read(text(row="{d:%j of %Y},{p}"), date_format="%j of %Y"))


@pytest.mark.parametrize("spelling", ["%m/%d/%y", "%d/%m/%y", "%y/%m/%d"])
@pytest.mark.parametrize("years", [slice("1999", "2000"), slice("2001", "2012")])
def test_two_digit_years_over_a_long_history(spelling, years):
    closes = sv.load_prices()[years]
    assert_expected(read(text(row="{d:" + spelling + "},{p}", closes=closes)), closes)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    price=st.sampled_from(["{p}", "{e}", "£{p:,.2f}", "{e}\xa0€"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    order=st.permutations(range(len(EXPECTED))),
)
def test_any_mix_of_encoding_separator_and_order(encoding, separator, price, ending, order):
    row = f'{{d:%d/%m/%Y}}{separator}"{price}"'
    content = text(f"Clôtures, 2021\nDate{separator}Clôture", row, EXPECTED.iloc[order])
    assert_expected(sv.read_prices(content.replace("\n", ending).encode(encoding)))


def test_other_code_pages():
    content = text("日付,始値,終値", "{d:%Y/%m/%d},1,{p}")
    assert_expected(sv.read_prices(content.encode("cp932"), encoding="cp932"))
    full_width = text().translate({ord("0") + i: ord("０") + i for i in range(10)})
    assert_expected(read(full_width))
    assert_expected(sv.read_prices(text("Дата,Цена").encode("cp1251")))


def test_frames_and_series():
    for source in (
        EXPECTED[::-1],
        EXPECTED.rename(None).tz_localize("Asia/Tokyo"),
        EXPECTED.reset_index(),
        EXPECTED.astype("Float64").to_frame().assign(open=1),
        pd.concat({("Close", "^GSPC"): EXPECTED, ("Open", "^GSPC"): EXPECTED + 1}, axis=1),
        pd.read_csv(LAYOUTS / "prices_investing.csv"),
        pd.read_csv(LAYOUTS / "prices_yfinance.csv"),
        pd.read_csv(LAYOUTS / "prices_nasdaq.csv", header=None),
    ):
        before = source.copy()
        assert_expected(sv.read_prices(source))
        assert source.equals(before)


def test_open_files_and_archives(tmp_path):
    path = LAYOUTS / "prices_nasdaq.csv"
    for mode in ("r", "rb"):
        with path.open(mode) as file:
            assert_expected(sv.read_prices(file))
            with pytest.raises(ValueError, match="already been read"):
                sv.read_prices(file)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, "prices.csv")
    for source in (tmp_path / "a.zip", gzip.compress(path.read_bytes()), f'"{path}"'):
        assert_expected(sv.read_prices(source))


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Closes of the index"]}).to_excel(book, sheet_name="Notes")
        EXPECTED.to_excel(book, sheet_name="Index", startrow=3, startcol=2)
    assert_expected(sv.read_prices(path))
    with pd.ExcelWriter(path, mode="a") as book:
        pd.Series(text().split()).to_excel(book, sheet_name="Lines", header=False, index=False)
    with pytest.raises(ValueError, match=r"Pass sheet= one of \['Index', 'Lines'\]"):
        sv.read_prices(path)
    assert_expected(sv.read_prices(path, sheet="Lines"))
    assert_expected(sv.read_prices(io.BytesIO(path.read_bytes()), sheet=1))
    with pytest.raises(ValueError, match="damaged"):
        sv.read_prices(path.read_bytes()[:500])


def test_dates_that_a_spreadsheet_half_swapped_are_refused():
    dates = [
        d.replace(day=d.month, month=d.day) if d.day <= 12 else f"{d:%d/%m/%Y}"
        for d in EXPECTED.index
    ]
    with pytest.raises(ValueError, match="swapped"):
        sv.read_prices(pd.DataFrame({"Date": dates, "Close": EXPECTED.to_numpy()}))


EARLY_MAY = EXPECTED["2021-05-03":"2021-05-12"]
TWO_TICKERS = "Price,Close,Close,Open,Open\nTicker,A,SPX,A,SPX\nDate,,,,"


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (text(row="{d:%d/%m/%Y},{p}", closes=EARLY_MAY), {"dayfirst": True}, EARLY_MAY),
        (text(row="{d:%m/%d/%y},{p}", closes=EARLY_MAY), {"dayfirst": False}, EARLY_MAY),
        (text("Date;Close", "{d:%Y-%m-%d};{p:,.0f}"), {"decimal": "."}, EXPECTED.round()),
        (text("Date,IBM,SPX", "{d:%Y-%m-%d},1,{p}"), {"column": "spx"}, EXPECTED),
        (text("Date,C,V,SPX", "{d:%F},1,2,{p}"), {"column": "SPX"}, EXPECTED),
        (text("Date,HD,LOW", "{d:%F},1,{p}"), {"column": "LOW"}, EXPECTED),
        (text("", "{d:%Y-%m-%d},1,{p}"), {"column": "C"}, EXPECTED),
        (text(TWO_TICKERS, "{d:%Y-%m-%d},1,{p},2,3"), {"column": "SPX"}, EXPECTED),
        (text("Date,Open,Volume", "{d:%Y-%m-%d},{p},3"), {"column": "Open"}, EXPECTED),
        (text("Ticker,Date,Close", "A,{d:%F},1\nSPX,{d:%F},{p}"), {"symbol": "spx"}, EXPECTED),
    ],
)
def test_an_ambiguous_file_names_the_argument_that_settles_it(content, options, expected):
    with pytest.raises(ValueError, match=f"Pass {next(iter(options))}="):
        read(content)
    assert_expected(read(content, **options), expected)


def test_duplicate_dates():
    with skipping(1):
        assert_expected(read(text() + "2021-04-27,4186.72"))
    with pytest.raises(
        ValueError, match=r"rows 3 and 17: the duplicate date 2021-04-27.*duplicates="
    ):
        read(text() + "2021-04-27,4190")
    with skipping(1):
        assert read(text() + "2021-04-27,4190", duplicates="last")["2021-04-27"] == 4190


def test_footers_and_repeated_headings_are_counted():
    content = text(closes=EXPECTED[:5]) + text(closes=EXPECTED[5:]) + "Average,4170.2\nSource: 2021"
    with skipping(3):
        assert_expected(read(content))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4183.18", "41x3", r"row 4, column 'Close': expected a price; got '41x3'"),
        ("4183.18", "(4183.18)", "row 4, column 'Close': expected a positive price"),
        ("4183.18", "1.2%", "row 4, column 'Close'"),
        ("4183.18", '"4183,18"', "row 4, column 'Close': expected a price with the decimal mark"),
        ("4183.18", "4,183.18", "row 4: expected 2 cells.*in quotes"),
        ("4183.18", '"4183.18', "row 4: a quotation mark is never closed"),
        ("2021-04-28", "2021-04-31", "row 4, column 'Date': expected a date"),
        ("2021-04-26", "2021-40-26", "row 2, column 'Date': expected a date"),
        ("2021-05-14", "2021-05-41", "row 16, column 'Date': expected a date"),
        ("2021-04-28", "", "row 4, column 'Date': expected a date; got an empty cell"),
    ],
)
def test_a_bad_value_is_reported_with_its_row_and_column(old, new, message):
    with pytest.raises(ValueError, match=message):
        read(text().replace(old, new))


def test_a_row_that_lost_a_cell_or_changes_its_date_order_is_refused():
    with pytest.raises(ValueError, match="row 4: expected 4 cells"):
        read(text("Date,Open,Close,Volume", "{d:%F},1,{p},9").replace("1,4183.18", "4183.18"))
    with pytest.raises(ValueError, match="row 4.*day first"):
        read(text(row="{d:%d/%m/%Y},{p}").replace("28/04", "04/28"))


@pytest.mark.parametrize(
    ("rule", "spelling", "name"), [("W", "%F", "weekly"), ("MS", "%b %Y", "monthly")]
)
def test_weekly_and_monthly_data_is_noticed_and_annualised_as_such(rule, spelling, name):
    sparse = sv.load_prices().resample(rule).last()
    with pytest.warns(sv.SvlibWarning, match=f"are {name}"):
        closes = read(text(row="{d:" + spelling + "},{p}", closes=sparse))
    assert 0.14 < sv.historical_vol(sv.log_returns(closes)).vol < 0.19


@pytest.mark.parametrize(
    ("factor", "name"), [(1 / 2, "2-for-1"), (2 / 3, "3-for-2"), (10, "1-for-10")]
)
def test_a_split_draws_a_warning(factor, name):
    with pytest.warns(sv.SvlibWarning, match=f"on 2021-05-03 .* unadjusted {name} split"):
        sv.read_prices(EXPECTED.where(EXPECTED.index < "2021-05", EXPECTED * factor))


def test_a_spike_draws_a_warning_and_a_real_crash_does_not():
    with pytest.warns(sv.SvlibWarning, match="mistyped"):
        read(text().replace("4183.18", "418.32"))
    assert_expected(sv.read_prices(sv.load_prices()), sv.load_prices())


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("absent.csv", FileNotFoundError, "no file at"),
        (LAYOUTS, FileNotFoundError, "a folder"),
        (text(), ValueError, "StringIO"),
        ([1.0, 2.0], TypeError, "source must be a path"),
        (b"\n\n", ValueError, "is empty"),
        (b"<!DOCTYPE html><p>Sign in", ValueError, "web page"),
        (bytes(range(256)), ValueError, "not CSV"),
        (pd.Series([1.0, 2.0]), ValueError, "both a date and a price"),
        (LAYOUTS / "chain_cboe.csv", ValueError, "read_chain"),
    ],
)
def test_what_is_not_a_price_file_is_named(source, error, message):
    with pytest.raises(error, match=message):
        sv.read_prices(source)


def test_the_size_limit_holds_before_reading_and_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SIZE_LIMIT", 1000)
    monkeypatch.setattr(Path, "read_bytes", lambda _: pytest.fail("the file was read"))
    content, zipped = (text() * 20).encode(), io.BytesIO()
    (tmp_path / "big.csv").write_bytes(content)
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", content)
    for source in (
        tmp_path / "big.csv",
        io.BytesIO(content),
        gzip.compress(content),
        zipped.getvalue(),
    ):
        with pytest.raises(ValueError, match="larger than the limit"):
            sv.read_prices(source)


@given(st.sampled_from(sorted(LAYOUTS.glob("prices_*"))), st.integers(0, 400), st.integers(1, 60))
def test_a_file_with_a_piece_cut_out_reads_or_raises_a_value_error(path, start, length):
    content = path.read_bytes()
    with warnings.catch_warnings(), contextlib.suppress(ValueError):
        warnings.simplefilter("ignore", sv.SvlibWarning)
        closes = sv.read_prices(content[:start] + content[start + length :])
        assert closes.index.is_monotonic_increasing and closes.index.is_unique and closes.min() > 0


@pytest.mark.parametrize(
    "header",
    [
        "Cumulative Factor to Adjust Prices,Price",
        "Price Adjustment Factor,Close",
        "Shares at Close,Price",
        "Close Yield,Last",
        "IBM.Close,IBM.Adjusted",
        "Close,Split-Adjusted Close",
        "Non-Adjusted Close,Adjusted Close",
    ],
)
def test_a_heading_that_only_resembles_the_best_close_is_passed_over(header):
    assert_expected(read(text(f"Date,{header}", "{d:%Y-%m-%d},2.{n},{p:.2f}")))


def test_a_price_that_never_moves_is_probably_the_wrong_column():
    with pytest.warns(sv.SvlibWarning, match="every price in column 'Value' is 1.*column="):
        read(text("Date,Value,IBM", "{d:%Y-%m-%d},1,{p:.2f}"))
