"""The data sets that ship with the book. Their sources and terms are in ``data/README.md``."""

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._resources import bundled

_PRICES = {
    "sp500": ("sp500", "close"),
    "eurusd": ("eurusd", "close"),
    "ibm": ("ibm", "close"),
    "ibm_adjusted": ("ibm", "adj_close"),
}
_CHAINS = {"spx_2026": "spx_chain_2026-07-31", "spy_2022": "spy_smiles_2022-07-15"}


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


def load_vix() -> pd.Series:
    """The VIX's closes by date, as decimals, from 3 January 2014 to 3 January 2019.

    Examples
    --------
    >>> round(float(load_vix()["2018-02-05"]), 4)
    0.3732
    """
    return (_dated("vix")["close"] / 100).rename("vix")


def load_ranges() -> pd.DataFrame:
    """The S&P 500's daily high, low and close by date, 1999 to 2018.

    Examples
    --------
    >>> load_ranges().loc["1999-01-04"].to_dict()
    {'high': 1248.81, 'low': 1219.1, 'close': 1228.1}
    """
    return _dated("sp500_ranges")


def load_chain(name: str = "spx_2026") -> pd.DataFrame:
    """One day's option chain.

    Parameters
    ----------
    name : {"spx_2026", "spy_2022"}
        The raw S&P 500 chain of 31 July 2026, stale and crossed quotes included; or four expiries
        of options on the fund SPY on 15 July 2022, a day that `load_prices` reaches. Those came as
        bid and ask vols. Each is turned into the European prices of a call and a put, from which
        `smile_quotes` gets the vols and forwards back. It drops 128 of the 427, which contradict
        their neighbours. The spot is the discounted first forward.

    Examples
    --------
    >>> list(load_chain().columns)
    ['date', 'spot', 'expiry', 'kind', 'strike', 'bid', 'ask', 'volume', 'open_interest']
    """
    stem = _CHAINS[check.choice("name", name, _CHAINS)]
    path = bundled("data") / "market" / f"{stem}.csv"
    table = pd.read_csv(path, parse_dates=["date", "expiry"], dtype={"strike": float})
    return _priced(table) if "bid_vol" in table else table


def _priced(smiles: pd.DataFrame) -> pd.DataFrame:
    from scipy.special import ndtr

    forward, strike, discount = smiles["forward"], smiles["strike"], smiles["discount"]
    root_years = np.sqrt((smiles["expiry"] - smiles["date"]).dt.days / 365)
    sides = []
    for kind, sign in (("call", 1), ("put", -1)):
        side = smiles[["date", "expiry"]].assign(kind=kind, strike=strike)
        for quote in ("bid", "ask"):
            deviation = smiles[f"{quote}_vol"] * root_years
            d1 = np.log(forward / strike) / deviation + deviation / 2
            legs = forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation))
            side[quote] = sign * discount * legs
        sides.append(side)
    chain = pd.concat(sides).sort_values(["expiry", "kind", "strike"], ignore_index=True)
    chain.insert(1, "spot", forward[0] * discount[0])
    return chain


def load_table(name: str) -> pd.DataFrame:
    """A table as one of the sources prints it. An unknown `name` lists the known ones.

    Examples
    --------
    >>> len(load_table("florescu_viens_2008_table1"))
    43
    """
    paths = {path.stem: path for path in sorted((bundled("data") / "tables").glob("*.csv"))}
    return pd.read_csv(paths[check.choice("name", name, paths)])
