import io
from pathlib import Path

import pandas as pd
import pytest

import svlib as sv

LAYOUTS = Path(__file__).parent / "layouts"
EXPECTED = pd.read_csv(
    LAYOUTS / "chain_expected.csv", parse_dates=["date", "expiry"], dtype={"strike": float}
)
DAY = {"date": "2026-07-31", "spot": 7489.72}
SEPTEMBER = EXPECTED[:8]


def long(header, row, chain=EXPECTED):
    """A row a contract. In `row`, {q} is the quote, {C} its letter and {K} 1,000 strikes."""
    rows = [
        row.format(q=q, C=q.kind[0].upper(), K=int(1000 * q.strike)) for q in chain.itertuples()
    ]
    return "\n".join([header, *rows]) + "\n"


def wide(header, row, chain=EXPECTED):
    """Calls {c} and puts {p} side by side."""
    pairs = zip(chain[::2].itertuples(), chain[1::2].itertuples(), strict=True)
    return "\n".join([header, *(row.format(c=c, p=p) for c, p in pairs)]) + "\n"


def read(content, **options):
    return sv.read_chain(io.StringIO(content), **options)


def assert_expected(chain, expected=EXPECTED):
    pd.testing.assert_frame_equal(chain[expected.columns], expected.reset_index(drop=True))


PLAIN = (LAYOUTS / "chain_expected.csv").read_text()
NEEDS = {"chain_yfinance": DAY, "chain_optionmetrics": {"spot": 7489.72}}
NEEDS["chain_barchart"] = DAY | {"expiry": "2026-09-18"}
OTHER_QUOTES = ("chain_deribit_coin_prices", "chain_wide_quotes_outvote")
VENDORS = [path for path in sorted(LAYOUTS.glob("chain_*")) if path.stem not in OTHER_QUOTES]


@pytest.mark.filterwarnings("ignore:.*skipped . rows?. . of text")
@pytest.mark.parametrize("path", VENDORS, ids=lambda path: path.stem)
def test_vendors_layouts_as_text_and_as_workbooks(path, tmp_path):
    options, before = NEEDS.get(path.stem, {}), path.read_bytes()
    expected = SEPTEMBER if "expiry" in options else EXPECTED
    assert_expected(sv.read_chain(path, **options), expected)
    assert path.read_bytes() == before
    cells = pd.read_csv(path, header=None, names=range(22), dtype=object)
    cells = cells.replace(r"^(\d),(\d{3}(\.\d+)?)$", r"\1\2", regex=True)
    typed = cells.map(lambda c: c if pd.isna(pd.to_numeric(c, errors="coerce")) else float(c))
    typed.to_excel(tmp_path / "chain.xlsx", header=False, index=False)
    assert_expected(sv.read_chain(tmp_path / "chain.xlsx", **options), expected)
    european = typed.map(
        lambda c: f"{c:.12g}".replace(".", ",") if isinstance(c, float) and c == c else c
    )
    saved = european.to_csv(sep=";", header=False, index=False).upper().encode("utf-16")
    assert_expected(sv.read_chain(saved, **options), expected)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            wide(
                "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [DTE], [C_LAST], [C_BID], "
                "[C_ASK], [STRIKE], [P_BID], [P_ASK], [P_LAST]",
                "{c.date:%F}, {c.spot}, {c.expiry:%F}, 1, 0, {c.bid}, {c.ask}, {c.strike}, "
                "{p.bid}, {p.ask}, 0",
            ),
            {},
        ),
        (
            wide(
                "ticker,stkPx,expirDate,strike,pBidPx,pAskPx,cBidPx,cAskPx,trade_date",
                "SPX,{c.spot},{c.expiry:%m/%d/%Y},{c.strike},{p.bid},{p.ask},{c.bid},{c.ask},7/31/2026",
            ),
            {},
        ),
        (
            long(
                "underlying_symbol,quote_date,root,expiration,strike,option_type,close,"
                "bid_size_1545,bid_1545,ask_1545,bid_eod,ask_eod,active_underlying_price_1545",
                "^SPX,{q.date:%F},SPX,{q.expiry:%F},{q.strike},{C},0,9,1,2,{q.bid},{q.ask},{q.spot}",
            ),
            {},
        ),
        (
            long(
                "UnderlyingSymbol,UnderlyingPrice,OptionSymbol,Type,Expiration,DataDate,Strike,Bid,Ask",
                "SPX,{q.spot},X,{q.kind},{q.expiry:%d/%m/%y},{q.date:%d/%m/%y},{q.strike},{q.bid},{q.ask}",
            ),
            {},
        ),
        (
            long(
                'Quote date: 31 July 2026\nSpot,"7,489.72"\nDownloaded 2026-08-02\n'
                "Days,P/C,Strike,Bid,Offer",
                '{q.days},{C},"${q.strike:,.2f}",${q.bid},${q.ask}',
                EXPECTED.assign(days=(EXPECTED["expiry"] - EXPECTED["date"]).dt.days),
            ),
            {},
        ),
        (long("Symbol,Bid,Ask", "SPXW  {q.expiry:%y%m%d}{C}{K:08},{q.bid},{q.ask}"), DAY),
        (long("ticker,bid,ask", "O:SPX{q.expiry:%y%m%d}{C}{K:08},{q.bid},{q.ask}"), DAY),
        (long("Symbol,Bid,Ask", ".SPX{q.expiry:%y%m%d}{C}{q.strike:g},{q.bid},{q.ask}"), DAY),
        (
            long(
                "Name,Bid,Ask", "SPX US {q.expiry:%m/%d/%y} {C}{q.strike:g} Index,{q.bid},{q.ask}"
            ),
            DAY,
        ),
        (
            wide(
                "Exp. Date,PUTS,,Strike,CALLS,\n,Bid,Ask,,Bid,Ask",
                "{c.expiry:%d-%b-%y},{p.bid},{p.ask},{c.strike},{c.bid},{c.ask}",
            ),
            DAY,
        ),
        (
            wide(
                "Expiry,Ask,Bid,Strike,Bid,Ask",
                "{c.expiry:%F},{p.ask},{p.bid},{c.strike},{c.bid},{c.ask}",
            ),
            DAY,
        ),
        (
            wide(
                "expiry,strike,Call Bid,Call Ask,bid_put,ask_put",
                "{c.expiry:%y-%m-%d},{c.strike},{c.bid},{c.ask},{p.bid},{p.ask}",
            ),
            DAY | {"date_format": "%y-%m-%d"},
        ),
    ],
)
def test_other_vendors(content, options):
    assert_expected(read(content, **options))


def test_frames():
    assert_expected(sv.read_chain(EXPECTED.sample(frac=1, random_state=1)))
    assert_expected(sv.read_chain(EXPECTED.set_index(["expiry", "strike"])))
    assert_expected(sv.read_chain(pd.read_csv(LAYOUTS / "chain_cboe.csv", skiprows=3), **DAY))
    assert_expected(sv.read_chain(pd.read_csv(LAYOUTS / "chain_yfinance.csv"), **DAY))
    both = pd.concat(
        {k: g.set_index("strike")[["bid", "ask"]] for k, g in SEPTEMBER.groupby("kind")}, axis=1
    )
    assert_expected(sv.read_chain(both, expiry="2026-09-18", **DAY), SEPTEMBER)


def test_the_bundled_chain_reads_as_it_loads():
    chain = sv.read_chain(sv.load_chain().to_csv().encode())
    loaded = sv.load_chain().sort_values(["expiry", "strike", "kind"], ignore_index=True)
    pd.testing.assert_frame_equal(chain, loaded, check_dtype=False)


def test_sections_give_the_kind_and_the_expiry():
    content = "".join(
        long(
            f"{kind.title()}s, expiring {expiry:%B %d, %Y}\nStrike,Bid,Ask",
            "{q.strike},{q.bid},{q.ask}",
            part,
        )
        for (expiry, kind), part in EXPECTED.groupby(["expiry", "kind"])
    )
    with pytest.warns(sv.SvlibWarning, match="skipped 6 rows"):
        assert_expected(read(content, **DAY))


def test_what_the_file_leaves_out_is_asked_for():
    calls = SEPTEMBER[::2]
    content, given = long("Strike,Bid,Ask", "{q.strike},{q.bid},{q.ask}", calls), {}
    for name, value in {
        "date": "31 July 2026",
        "expiry": pd.Timestamp("2026-09-18"),
        "kind": "Call",
    }.items():
        with pytest.raises(ValueError, match=f"Pass {name}="):
            read(content, **given)
        given[name] = value
    assert read(content, **given)["spot"].isna().all()
    assert_expected(read(content, spot=7489.72, **given), calls)


def test_a_single_price_stands_for_bid_and_ask():
    with pytest.warns(sv.SvlibWarning, match="no bids and asks"):
        chain = read(
            wide("Expiry,Strike,Call,Put", "{c.expiry:%F},{c.strike},{c.bid},{p.bid}"), **DAY
        )
    assert_expected(chain, EXPECTED.assign(ask=EXPECTED["bid"]))


def test_several_dates_are_kept_or_chosen():
    earlier = EXPECTED.assign(date=EXPECTED["date"] - pd.Timedelta(days=1), spot=7400.0)
    both = pd.concat([earlier, EXPECTED])
    assert_expected(sv.read_chain(both), both)
    assert_expected(sv.read_chain(both, date="2026-07-31"))
    assert_expected(
        sv.read_chain(both.drop(columns="spot"), spot=both.groupby("date")["spot"].first()), both
    )
    with pytest.raises(ValueError, match="cannot share one spot"):
        sv.read_chain(both, spot=7489.72)
    with pytest.raises(ValueError, match="no quotes with date='2026-01-02'"):
        sv.read_chain(both, date="2026-01-02")


def test_two_roots_and_expired_contracts_are_left_to_the_cleaning():
    expired = SEPTEMBER.assign(expiry=pd.Timestamp("2026-07-17"), root="SPX")
    weekly = SEPTEMBER.assign(ask=SEPTEMBER["ask"] + 1, root="SPXW")
    frame = pd.concat([expired, weekly, EXPECTED.assign(root="SPX")])
    cleaned = sv.clean_chain(sv.read_chain(frame))
    assert cleaned.report["quotes"][["expired", "duplicate"]].tolist() == [8, 8]
    assert_expected(sv.read_chain(cleaned.kept))
    assert_expected(sv.read_chain(frame, symbol="SPXW"), weekly)


def test_two_underlyings_are_never_mixed():
    frame = pd.concat([EXPECTED.assign(ticker="SPX"), EXPECTED.assign(ticker="SPY", bid=1.0)])
    with pytest.raises(ValueError, match="Pass symbol= one of SPX, SPY"):
        sv.read_chain(frame)
    assert_expected(sv.read_chain(frame, symbol="spx"))


def test_strikes_in_thousandths():
    assert sv.read_chain(LAYOUTS / "chain_optionmetrics.csv")["strike"].max() == 7600
    divided = pd.read_csv(LAYOUTS / "chain_optionmetrics.csv").assign(
        strike_price=EXPECTED["strike"]
    )
    assert sv.read_chain(divided)["strike"].max() == 7600
    unmarked = EXPECTED.assign(strike=EXPECTED["strike"] * 1000)
    with pytest.raises(ValueError, match="Pass strike_scale=1000"):
        sv.read_chain(unmarked)
    assert_expected(sv.read_chain(unmarked, strike_scale=1000))
    with pytest.warns(sv.SvlibWarning, match="far from every strike"):
        sv.read_chain(EXPECTED, spot=748.97)


def test_integer_dates_whose_thousands_were_grouped():
    content = (LAYOUTS / "chain_optionmetrics.csv").read_text().replace("20260731", '"20,260,731"')
    assert_expected(read(content, spot=7489.72))


def test_a_side_without_strikes_is_refused():
    content = (LAYOUTS / "chain_cboe_old.dat").read_text()
    with pytest.raises(ValueError, match="neither a strike nor"):
        read("\n".join(line.partition(",")[2] for line in content.splitlines()), **DAY)


def test_skipped_rows_are_counted():
    extra = (
        "2026-07-31,7489.72,2026-12-18,put,7700,-,-\n"
        + PLAIN.splitlines()[1]
        + "\nTotal,,,,99,9,9\n"
    )
    with pytest.warns(
        sv.SvlibWarning, match=r"3 rows: 1 of text \(row 20\); 1 without a quote.*1 repeated"
    ):
        assert_expected(read(PLAIN + extra))


def test_day_and_month_are_settled_by_all_date_columns_together():
    august = PLAIN.replace("2026-07-31", "03/08/2026").replace("2026-09-18", "04/09/2026")
    settled = read(august.replace("2026-12-18", "18/12/2026"))
    assert settled["date"][0] == pd.Timestamp("2026-08-03")
    with pytest.raises(ValueError, match="Pass dayfirst="):
        read(august.replace("2026-12-18", "04/12/2026"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("89.6", "8x.6", "row 3, column 'bid': expected a number; got '8x.6'"),
        ("91.1", "-91.1", "row 3, column 'ask': expected a price that is not negative"),
        ("put,7300", "put,", "row 3, column 'strike': expected a positive strike"),
        ("put,7300", "future,7300", "row 3, column 'kind': expected call or put"),
        ("09-18,put", "09-31,put", "row 3, column 'expiry': expected a date"),
        ("89.6", "89,6", "row 3: expected 7 cells"),
    ],
)
def test_a_bad_value_is_reported_with_its_row_and_column(old, new, message):
    with pytest.raises(ValueError, match=message):
        read(PLAIN.replace(old, new, 1))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("prices_yahoo", {}, "read_prices"),
        ("chain_yfinance", {}, "Pass date="),
        ("chain_yfinance", {"date": "03/08/2026"}, "year-month-day"),
        ("chain_yfinance", {"date": 30}, "date must be a date"),
        ("chain_yfinance", {"date": "2027-07-31"}, "every contract expires before"),
        ("chain_cboe", {"spot": -1}, "spot must be"),
    ],
)
def test_slips_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        sv.read_chain(LAYOUTS / f"{name}.csv", **options)


def test_an_ex_dividend_date_is_not_the_expiry():
    row = "{q.date:%Y-%m-%d},2026-08-14,{q.expiry:%Y-%m-%d},{q.strike},{C},{q.bid},{q.ask}"
    content = long("Date,Ex Date,Expiration,Strike,Type,Bid,Ask", row)
    assert_expected(read(content, spot=DAY["spot"]))


def test_a_time_column_of_last_trades_is_not_the_quote_date():
    row = "{q.expiry:%Y-%m-%d},{q.strike},{C},{q.bid},{q.ask},{q.date:%Y-%m-%d}"
    content = long("Expiry,Strike,Type,Bid,Ask,Time", row)
    traded = content.replace("2026-07-31", "2026-07-29", 3)
    assert_expected(read(traded, **DAY))
    with pytest.raises(ValueError, match="Pass date="):
        read(traded)
    history = content + content.replace("2026-07-31", "2026-07-30").split("\n", 1)[1]
    assert read(history)["date"].nunique() == 2
