"""What holds for every estimator: a short repr, and a quick refusal of impossible sizes."""

from dataclasses import replace

import pytest

import svlib as sv

CLOSES = sv.load_prices("sp500")["1996-08-15":"2001-08-14"]
RETURNS = sv.log_returns(CLOSES)
ONE_QUOTE = (7.0, sv.Option(100, 1.0), sv.Market(100))
FLAT, MARKOV = sv.BlackScholes(0.2), sv.OUVol(5, -1.6, 1.2)
FRACTIONAL = sv.FractionalOUVol(5, -1.6, 1.2, 0.7)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("periods", lambda: sv.fit_garch(RETURNS).forecast(10**12)),
        ("lags", lambda: sv.fit_arch(RETURNS, 10**4)),
        ("starts", lambda: sv.calibrate(FLAT, *ONE_QUOTE, starts=10**10)),
        ("substeps", lambda: sv.particle_filter(MARKOV, CLOSES, substeps=10**12)),
        ("substeps", lambda: sv.particle_filter(FRACTIONAL, CLOSES, substeps=600)),
    ],
)
def test_an_impossible_size_is_refused_by_name(name, call):
    with pytest.raises(ValueError, match=f"{name} must be at most|fewer particles, {name}"):
        call()


def test_an_endless_term_structure_is_refused():
    fit = sv.fit_garch(RETURNS)
    with pytest.raises(ValueError, match="expiry must be in years"):
        fit.term_structure(1e10)
    with pytest.raises(ValueError, match="expiry must be at most"):
        replace(fit, periods_per_year=1e7).term_structure(10.0)


def test_results_print_few_digits():
    assert repr(sv.historical_vol(RETURNS)).startswith("HistoricalVol(vol=0.1949, stderr=0.00388")
    assert repr(sv.calibrate(FLAT, *ONE_QUOTE)).startswith(
        "Calibration(model=BlackScholes(vol=0.1757), "
    )
    assert len(repr(sv.fit_arch(RETURNS, 20))) < 200
    days = dict.fromkeys(range(3), ONE_QUOTE)
    assert repr(sv.calibrate_many(FLAT, days)) == "Sweep(3 results, 0 failures)"
