"""The surface of splines and its local volatility."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib import figures

TODAY = pd.Timestamp("2026-01-02")
HESTON = sv.Heston(0.04, 1.5, 0.05, 0.6, -0.7)


@pytest.fixture(scope="module")
def quotes():
    return sv.smile_quotes(sv.load_chain())


@pytest.fixture(scope="module")
def surface(quotes):
    return sv.fit_surface(quotes, smile="spline")


def made_up(model, days=(60, 120, 150, 180, 210, 240, 360), half=2e-4):
    """Quotes of a model at a spot of 100 and no interest, `half` in vol either side."""
    days, z = (a.ravel() for a in np.meshgrid(days, np.linspace(-3, 2, 31), indexing="ij"))
    years, market = days / 365, sv.Market(100)
    strike, kind = 100 * np.exp(0.2 * z * np.sqrt(years)), np.where(z < 0, "put", "call")
    option = sv.Option(strike, years, kind)
    vol = sv.implied_vol(sv.price(model, option, market).value, option, market)
    bid, ask = (sv.price(sv.BlackScholes(vol + h), option, market).value for h in (-half, half))
    expiry = TODAY + pd.to_timedelta(days, "D")
    columns = {"expiry": expiry, "kind": kind, "strike": strike, "bid": bid, "ask": ask}
    chain = pd.DataFrame({"date": TODAY, "spot": 100.0, **columns})
    return sv.smile_quotes(chain, rate=0.0, dividend=0.0)


def assert_free_of_arbitrage(surface):
    """From prices alone: convex in the strike, and rising with time at a fixed K / F."""
    years = np.array([smile.years for smile in surface.smiles.values()])
    times = np.sort(np.concatenate([years, 0.7 * years, years[:-1] + 0.37 * np.diff(years)]))[
        :, None
    ]
    ratio = np.exp(0.02 * np.sinh(np.linspace(-6.5, 5.5, 400)))
    market, forward = surface.market(times), surface.forward(times)
    puts = surface.price(sv.Option(ratio * forward, times, "put"))
    puts *= np.exp(market.rate * times) / forward
    assert np.diff(np.diff(puts) / np.diff(ratio)).min() > -1e-10
    assert np.diff(puts, axis=0).min() > -1e-13
    wings = np.array([smile.wings for smile in surface.smiles.values()])
    assert wings.min() > 0 and wings.max() < 2 and np.diff(wings, axis=0, prepend=0).min() > 0


def test_it_is_inside_the_spreads_and_lists_the_rest(quotes, surface):
    prices, table = surface.price(quotes.option), quotes.table
    outside = (prices < table["bid"]) | (prices > table["ask"])
    assert surface.converged
    assert surface.inside == pytest.approx(1 - outside.mean()) and surface.inside > 0.99
    assert list(surface.missed.index) == list(table.index[outside])
    assert ((surface.missed["miss"] > 0) == (prices > table["ask"])[outside]).all()
    assert "quotes missed" in str(surface.summary())


def test_it_is_free_of_arbitrage(surface):
    assert_free_of_arbitrage(surface)


@pytest.mark.parametrize("years", [0.02, 0.25, 1.0])
def test_the_density_has_one_peak_and_the_forward_for_its_mean(surface, years):
    k = np.sinh(np.linspace(-7, 6, 4001)) * 0.02
    strike = surface.forward(years) * np.exp(k)
    density = surface.density(strike, years) * strike
    assert np.trapezoid(density, k) == pytest.approx(1, abs=1e-3)
    assert np.trapezoid(density * np.exp(k), k) == pytest.approx(1, abs=1e-3)
    assert np.count_nonzero(np.diff(np.sign(np.diff(density[density > density.max() / 50])))) == 1


@pytest.mark.parametrize(
    ("expiries", "each"),
    [([0.5], 1), ([0.5], 3), ([0.1, 2.0], 2), ([0.02, 0.3, 1, 4], 5), (None, 3)],
)
def test_a_sparse_chain(quotes, expiries, each):
    few = quotes.select(expiries=expiries, deviations=3, per_expiry=each)
    surface = sv.fit_surface(few, smile="spline")
    assert surface.inside > 0.97 and len(surface.smiles) == few.table["expiry"].nunique()
    assert_free_of_arbitrage(surface)


def shifted(quotes, by):
    vols = {name: quotes.table[name] + by for name in ("vol", "bid_vol", "ask_vol")}
    return replace(quotes, table=quotes.table.assign(**vols))


def test_one_bad_quote_is_reported_and_hardly_moves_the_curve(quotes):
    some = quotes.select(expiries=[0.25, 0.5], deviations=3)
    surface = sv.fit_surface(shifted(some, 0.03 * (some.table.index == 150)), smile="spline")
    assert surface.missed["miss"][150] == pytest.approx(-0.03, abs=0.003)
    assert (surface.missed["miss"].drop(150).abs() < 1e-4).all()


def test_a_calendar_arbitrage_in_the_quotes_is_overridden_with_a_warning(quotes):
    some = quotes.select(expiries=[0.42, 0.46], deviations=2)
    crossed = shifted(some, 0.03 * (some.table["years"] < 0.44))
    with pytest.warns(sv.SvlibWarning, match="misses"):
        assert_free_of_arbitrage(sv.fit_surface(crossed, smile="spline"))
    free = sv.fit_surface(crossed, smile="spline", arbitrage_free=False)
    assert free.inside > 0.97
    with pytest.raises(ValueError, match="which has arbitrage"):
        _ = free.local_vol


@pytest.mark.filterwarnings("ignore:the surface misses")
@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), noise=st.floats(0, 0.03), each=st.integers(1, 30))
def test_noisy_quotes_leave_no_arbitrage(quotes, seed, noise, each):
    rng = np.random.default_rng(seed)
    some = quotes.select(expiries=list(np.exp(rng.uniform(-4, 1, 4))), per_expiry=each)
    noisy = shifted(some, noise * rng.uniform(-1, 1, len(some)))
    assert_free_of_arbitrage(sv.fit_surface(noisy, smile="spline"))


def test_bad_input(quotes):
    with pytest.raises(ValueError, match='"svi" or "spline"'):
        sv.fit_surface(quotes, smile="cubic")
    with pytest.raises(ValueError, match="no quotes"):
        sv.fit_surface(quotes[:0], smile="spline")


@pytest.mark.parametrize("years", [0.02, 0.25, 1.0])
def test_local_vol_reprices_the_surface(quotes, surface, years):
    some = quotes.select(expiries=years, deviations=4, per_expiry=15)
    prices = sv.price(surface.local_vol, some.option, some.market).value
    wanted = surface.vol(some.option.strike, some.option.expiry)
    assert sv.implied_vol(prices, some.option, some.market) == pytest.approx(wanted, abs=3e-4)


def test_local_vol_reprices_under_a_curve_and_between_expiries(surface):
    option, curve = sv.Option([6800, 7500, 7900], 0.15), sv.Curve([0.05, 1], [0.15, 0.0])
    growth = np.log(surface.forward(0.15) / surface.spot) / 0.15
    market = sv.Market(surface.spot, curve, 0.05 - growth)
    vols = sv.implied_vol(sv.price(surface.local_vol, option, market).value, option, market)
    assert vols == pytest.approx(surface.vol(option.strike, 0.15), abs=3e-4)


def test_local_vol_can_be_simulated(surface):
    option = sv.Option([7000, 7500, 7800], 0.25, ["put", "call", "call"])
    found = sv.price(surface.local_vol, option, surface.market(0.25), sv.MonteCarlo(seed=1))
    assert (np.abs(found.value - surface.price(option)) < 4 * found.stderr).all()
    assert found.stderr.max() < 1.5


def test_dupire_recovers_a_known_local_vol():
    model, spots = sv.CEV(0.2, -1.0, 100), np.array([80, 90, 100, 110, 120])
    found = sv.fit_surface(made_up(model), smile="spline").local_vol.local_vol(spots, 0.45)
    assert found == pytest.approx(model.local_vol(spots), abs=2e-3)


def test_dupire_agrees_with_differences_of_prices():
    strike, step = np.array([80.0, 90, 100, 110]), 0.2

    def call(strike, years=165 / 365):
        return sv.price(HESTON, sv.Option(strike, years), sv.Market(100)).value

    rise = (call(strike, 166 / 365) - call(strike, 164 / 365)) * 365 / 2
    bend = (call(strike + step) - 2 * call(strike) + call(strike - step)) / step**2
    found = sv.fit_surface(made_up(HESTON), smile="spline").local_vol.local_vol(strike, 165 / 365)
    assert found == pytest.approx(np.sqrt(2 * rise / bend) / strike, abs=3e-3)


def test_an_svi_surface_has_a_local_vol_too(quotes):
    surface = sv.fit_surface(quotes.select(expiries=[0.25, 0.5], deviations=3, per_expiry=20))
    option, market = sv.Option([6500, 7500, 8000], 0.4), surface.market(0.4)
    vols = sv.implied_vol(sv.price(surface.local_vol, option, market).value, option, market)
    assert vols == pytest.approx(surface.vol(option.strike, 0.4), abs=3e-4)


def test_it_pickles_and_plots(surface):
    copy = pickle.loads(pickle.dumps(surface.local_vol))
    assert copy.local_vol(7000, 0.5) == surface.local_vol.local_vol(7000, 0.5)
    assert figures.plot(surface).name == "3d"
    smile = list(surface.smiles.values())[30]
    strikes, vols = figures.plot(smile).lines[0].get_data()
    assert vols == pytest.approx(surface.vol(strikes, smile.years))
    plt.close("all")
