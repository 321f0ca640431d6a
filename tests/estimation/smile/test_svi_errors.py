"""The standard errors of an SVI fit, against the scatter of fits to noisy quotes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import svlib as sv
from svlib.estimation.smile.svi import SVI

TRUTH = SVI(0.02, 0.1, -0.5, 0.05, 0.2, 1.0, 100.0)


def exact_quotes(size):
    strikes = 100 * np.exp(np.linspace(-0.5, 0.5, size))
    mid = [
        sv.price(sv.BlackScholes(TRUTH.vol(strike)), sv.Option(strike, 1), sv.Market(100)).value
        for strike in strikes
    ]
    contract = {"date": "2025-01-02", "expiry": "2026-01-02", "kind": "call", "strike": strikes}
    table = pd.DataFrame({**contract, "bid": mid, "ask": mid})
    return sv.smile_quotes(table, spot=100, rate=0, dividend=0)


@pytest.mark.parametrize("noise", [0.0003, 0.003])  # the loss's quadratic part, and its linear part
def test_the_errors_match_the_scatter(noise):
    exact, rng = exact_quotes(61), np.random.default_rng(0)
    vols = exact.vol + noise * rng.standard_normal((80, len(exact)))
    fits = [sv.fit_svi(replace(exact, table=exact.table.assign(vol=vol))) for vol in vols]
    scatter = pd.DataFrame([fit.params for fit in fits]).std()
    promised = pd.DataFrame([fit.stderr for fit in fits]).median()
    # The scatter of 80 fits is itself known to 8%.
    assert (promised / scatter).to_numpy() == pytest.approx(1, abs=0.24)


def test_a_smile_without_errors_says_why():
    for smile, reason in (TRUTH, "not fitted"), (sv.fit_svi(exact_quotes(5)), "over five quotes"):
        assert np.isnan(list(smile.stderr.values())).all()
        assert reason in smile.summary().notes[0]


def test_errors_play_no_part_in_what_a_smile_is():
    fit = sv.fit_svi(exact_quotes(15))
    copy = SVI(**fit.params, years=fit.years, forward=fit.forward, rmse=fit.rmse)
    assert (copy, hash(copy), repr(copy)) == (fit, hash(fit), repr(fit))
