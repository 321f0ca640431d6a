"""Variance swaps from quotes, and forward variance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.estimation.variance_swaps.strip import strip

HESTON = sv.Heston(0.04, 2.5, 0.04, 0.66, -0.8)
BATES = sv.Bates(0.04, 2.5, 0.04, 0.66, -0.8, 0.5, -0.0849257, 0.15)


@pytest.fixture(scope="module")
def spx():
    return sv.smile_quotes(sv.load_chain())


def quotes_of(spx, model, low, high, expiries=(1.0,)):
    """The model's exact smiles between two log strikes, as `Quotes`."""
    k, years = (a.ravel() for a in np.meshgrid(np.linspace(low, high, 61), expiries))
    option, market = sv.Option(100 * np.exp(k), years), sv.Market(100)
    vol = sv.implied_vol(sv.price(model, option, market), option, market)
    table = spx.table.iloc[: k.size].assign(years=years, log_moneyness=k, vol=vol)
    return replace(spx, table=table)


@pytest.mark.parametrize("wings", ["flat", "none"])
def test_the_bundled_chain_gives_the_published_vix_and_vix3m(spx, wings):
    vols = 100 * sv.variance_swap(spx, np.array([30, 93]) / 365, wings) ** 0.5
    np.testing.assert_allclose(vols, [15.99, 19.02], atol=0.4)  # Cboe's closes, 31 July 2026


def test_a_wide_strip_gives_the_swap_without_jumps_and_the_log_contract_with_them(spx):
    for model, exact in ((HESTON, 0.04), (BATES, 0.0550743)):
        value = sv.variance_swap(quotes_of(spx, model, -2.5, 0.5), 1.0)
        assert value == pytest.approx(exact, rel=5e-4)


def test_short_wings_warn_and_the_stated_gap_covers_the_error(spx):
    quotes = quotes_of(spx, HESTON, -0.3, 0.15)
    with pytest.warns(sv.SvlibWarning, match="strikes stop short"):
        none, flat, sloped = (sv.variance_swap(quotes, 1.0, w) for w in ("none", "flat", "sloped"))
    assert none < flat < 0.04
    assert abs(sloped - 0.04) < 0.04 - flat < sloped - none


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(1e-5, 4.0), st.floats(0.1, 6.0), st.floats(0.1, 6.0))
def test_a_flat_smile_gives_its_own_variance_wherever_it_stops(w, left, right):
    totals = strip(np.linspace(-left, right, 7) * w**0.5, np.full(7, w))
    assert totals.none <= totals.flat == pytest.approx(w, rel=1e-6)
    assert totals.sloped == pytest.approx(w, rel=1e-6)


def test_forward_variance_averages_back_to_the_swaps(spx):
    times = np.array([0.1, 0.25, 0.5])
    for source in (spx, replace(HESTON, v0=0.01)):
        curve = sv.forward_variance(source, times)
        np.testing.assert_allclose(curve.average(times), sv.variance_swap(source, times))


def test_the_whole_chain_has_a_positive_forward_variance(spx):
    with pytest.warns(sv.SvlibWarning):
        curve = sv.forward_variance(spx)
    assert (curve.values > 0).all()
    assert 100 * curve.average(30 / 365) ** 0.5 == pytest.approx(15.99, abs=0.4)


def test_falling_total_variance_is_merged_with_a_warning(spx):
    tables = [
        quotes_of(spx, sv.BlackScholes(vol), -0.5, 0.5, [years]).table
        for vol, years in ((0.2, 0.25), (0.2, 0.5), (0.15, 0.6))
    ]
    with pytest.warns(sv.SvlibWarning, match="total variance falls"):
        curve = sv.forward_variance(replace(spx, table=pd.concat(tables)))
    np.testing.assert_allclose(curve.times, [0.25, 0.55])
    np.testing.assert_allclose(curve.integral(curve.times), [0.01, (0.02 + 0.0135) / 2], rtol=1e-6)


def test_the_result_has_the_shape_of_the_expiry(spx):
    assert isinstance(sv.variance_swap(spx, 0.1), float)
    assert sv.variance_swap(spx, [[0.1], [0.2]]).shape == (2, 1)
    assert sv.variance_swap(HESTON, []).shape == (0,)


def test_bad_input_is_named(spx):
    with pytest.raises(ValueError, match="expiry must be from"):
        sv.variance_swap(spx, 30)
    with pytest.raises(ValueError, match="expiry"):
        sv.variance_swap(HESTON, 0)
    with pytest.raises(ValueError, match="wings"):
        sv.variance_swap(spx, 0.1, "steep")
    with pytest.raises(TypeError, match="smile_quotes"):
        sv.variance_swap(spx.table, 0.1)
    with pytest.raises(ValueError, match="both sides"):
        sv.variance_swap(spx[spx.table["log_moneyness"] < 0], 0.1)
    with pytest.raises(TypeError, match="needs expiries"):
        sv.forward_variance(HESTON)
    with pytest.warns(sv.SvlibWarning, match="in years"):
        sv.variance_swap(HESTON, 30)
