import subprocess
import sys
from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import svlib as sv
from svlib import figures
from svlib.errors import quietly

matplotlib.use("agg")
MARKET = sv.Market(100.0, 0.03)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def chain():
    return sv.smile_quotes(sv.load_chain())


@pytest.fixture(scope="module")
def quotes(chain):
    return chain.select(expiries=[0.25, 1.0], deviations=2, per_expiry=9)


@pytest.fixture(scope="module")
def closes():
    return sv.load_prices("sp500")["2005":"2010"]


def drawn(result, ax=None):
    ax = figures.plot(result, ax)
    ax.figure.canvas.draw()
    assert ax.get_xlabel() and ax.get_ylabel()
    return ax


def heights(lines):
    return np.concatenate([line.get_ydata() for line in lines])


def test_quotes_are_smiles_with_bars_from_bid_to_ask(quotes):
    ax = drawn(quotes)
    assert_allclose(heights(ax.lines[:2]), quotes.vol)
    bars = np.concatenate([each.get_segments() for each in ax.collections])
    assert_allclose(bars[:, :, 1], quotes.table[["bid_vol", "ask_vol"]])
    assert_allclose(bars[:, 0, 0], quotes.option.strike)


def test_many_expiries_share_one_colour_bar(chain):
    many = chain.select(per_expiry=3)
    ax = drawn(many[many.table["years"] > 0.5], drawn(many))
    assert len(ax.child_axes) == 1
    assert_allclose(ax.lines[-2].get_color(), ax.lines[48].get_color())


def test_a_smile_and_a_surface_show_their_own_vols(quotes):
    surface = sv.fit_surface(quotes)
    smiles = list(surface.smiles.values())
    lines = [*drawn(surface, plt.subplots()[1]).lines, *drawn(smiles[0]).lines]
    for line, smile in zip(lines, [*smiles, smiles[0]], strict=True):
        assert_allclose(line.get_ydata(), surface.vol(line.get_xdata(), smile.years))
    sheet = drawn(surface)
    assert_allclose(sheet.xy_dataLim.intervaly, [smile.years for smile in smiles])
    far_put = smiles[0].forward * np.exp(sheet.xy_dataLim.x0)
    assert sheet.zz_dataLim.x1 == pytest.approx(smiles[0].vol(far_put))
    assert drawn(sv.fit_surface(quotes.select(expiries=1.0))).name != "3d"


@pytest.mark.parametrize("loss", ["price", "relative", "vol"])
def test_a_flat_model_is_drawn_flat_against_its_quotes_whatever_the_loss(quotes, loss):
    fit = sv.calibrate(sv.BlackScholes(0.2), quotes.mid, quotes.option, quotes.market, loss=loss)
    ax = drawn(fit)
    assert_allclose(heights(ax.lines[::2]), quotes.vol)
    assert_allclose(heights(ax.lines[1::2]), fit.model.vol, rtol=1e-8)


def test_american_quotes_are_drawn_in_price_by_the_method_that_was_fitted():
    puts, coarse = sv.Option([90, 100, 110], 1.0, "put", "american"), sv.CRR(steps=5)
    fit = sv.calibrate(sv.BlackScholes(0.2), [4.0, 7.5, 13.0], puts, MARKET, method=coarse)
    ax = drawn(fit)
    assert "price" in ax.get_ylabel()
    assert_allclose(ax.lines[1].get_ydata(), sv.price(fit.model, puts, MARKET, coarse).value)


def test_one_quote_an_expiry_is_a_term_structure():
    calls = sv.Option(100, [0.5, 1.0, 2.0])
    ax = drawn(sv.calibrate(sv.BlackScholes(0.2), [6.0, 9.5, 15.0], calls, MARKET))
    assert ax.get_xlabel() == "Years to expiry"
    assert_allclose(ax.lines[1].get_xdata(), calls.expiry)


@pytest.mark.parametrize("fit", [sv.fit_garch, sv.fit_arch, sv.fit_ngarch])
def test_a_garch_fit_is_its_volatility_by_date(closes, fit):
    result = fit(sv.log_returns(closes))
    ax = drawn(result)
    assert_allclose(ax.lines[0].get_ydata(), result.vol)
    assert ax.get_xlabel() == "Date" and ax.get_ylim()[0] == 0


@pytest.mark.parametrize("dated", [True, False])
def test_a_filter_run_has_its_band_and_leaves_room_for_more(closes, dated):
    model, seen = sv.OUVol(5.0, -1.6, 1.2), closes[:60] if dated else closes[:60].to_numpy()
    for run in (sv.grid_filter(model, seen), sv.particle_filter(model, seen, seed=1)):
        ax = drawn(run)
        assert_allclose(ax.lines[0].get_ydata(), run.vol)
        assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*run.lower, *run.upper}
        assert ax.get_xlabel() == ("Date" if dated else "Period")
        ax.axhline(3.0)
        assert ax.get_ylim()[1] >= 3.0


def test_an_implied_hurst_shows_its_interval_and_its_verdict():
    model = sv.FractionalOUVol(1.0, -1.6, 1.0, hurst=0.7, y0=-1.6)
    calls, method = sv.Option([[100], [120]], [0.1, 1.0]), sv.MonteCarlo(2048, steps=8, seed=1)
    prices, grid = sv.price(model, calls, MARKET, method), np.arange(2, 10) / 10
    with quietly():
        found = sv.implied_hurst(model, prices, calls, MARKET, hursts=grid, method=method, seed=1)
    ax = drawn(found)
    assert_allclose(ax.lines[0].get_ydata() ** 2, found.errors)
    assert_allclose(ax.patches[0].get_bbox().intervalx, found.interval)
    assert "do not identify" in drawn(replace(found, threshold=np.inf)).get_title()


def test_what_cannot_be_drawn_is_refused_and_leaves_no_figure(quotes):
    with pytest.raises(TypeError, match=r"no picture for DataFrame.*Quotes"):
        figures.plot(quotes.table)
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        figures.plot(quotes, "left")
    with pytest.raises(ValueError, match="no quotes"):
        figures.plot(quotes[:0])
    assert not plt.get_fignums()


def test_importing_the_figures_does_not_import_numba():
    code = "import sys, svlib.figures; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_no_two_models_share_a_colour():
    assert len(set(figures.COLORS.values())) == len(figures.COLORS)
