"""The data sets that ship with the book. Their sources and terms are in ``data/README.md``."""

import pandas as pd

from svlib import _checks as check
from svlib._resources import bundled

_PRICES = {
    "sp500": ("sp500", "close"),
    "eurusd": ("eurusd", "close"),
    "ibm": ("ibm", "close"),
    "ibm_adjusted": ("ibm", "adj_close"),
}


def _dated(stem: str) -> pd.DataFrame:
    return pd.read_csv(bundled("data") / "market" / f"{stem}.csv", index_col=0, parse_dates=True)


def load_prices(name: str = "sp500") -> pd.Series:
    """Daily closes by date.

    Parameters
    ----------
    name : {"sp500", "eurusd", "ibm", "ibm_adjusted"}
        The S&P 500 (1990 to 2022), dollars per euro (1999 to 2026), or IBM (2000 to 2013) as
        traded or adjusted for dividends.

    Examples
    --------
    >>> float(load_prices("sp500")["2001-08-14"])
    1186.73
    """
    stem, column = _PRICES[check.choice("name", name, _PRICES)]
    return _dated(stem)[column].rename("close")


def load_rates() -> pd.Series:
    """The 3-month US Treasury yield by date, as a decimal, 1990 to 2017.

    Examples
    --------
    >>> float(load_rates()["1990-01-02"])
    0.0783
    """
    return _dated("treasury_3m")["rate"]


def load_chain() -> pd.DataFrame:
    """The raw S&P 500 option chain of 31 July 2026, stale and crossed quotes included.

    Examples
    --------
    >>> list(load_chain().columns)
    ['date', 'spot', 'expiry', 'kind', 'strike', 'bid', 'ask', 'volume', 'open_interest']
    """
    path = bundled("data") / "market" / "spx_chain_2026-07-31.csv"
    return pd.read_csv(path, parse_dates=["date", "expiry"], dtype={"strike": float})


def load_table(name: str) -> pd.DataFrame:
    """A table as one of the sources prints it. An unknown `name` lists the known ones.

    Examples
    --------
    >>> len(load_table("florescu_viens_2008_table1"))
    43
    """
    paths = {path.stem: path for path in sorted((bundled("data") / "tables").glob("*.csv"))}
    return pd.read_csv(paths[check.choice("name", name, paths)])
