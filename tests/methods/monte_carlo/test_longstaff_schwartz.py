"""American prices by regression, against grids and QuantLib's values."""

import numpy as np
import pytest

import svlib as sv

MARKET = sv.Market(100, 0.05)
QUICK = sv.LongstaffSchwartz(paths=10_000, dates=32, seed=1, training_paths=10_000)
PUTS = sv.Option([90, 100, 110], 1.0, "put", "american")


def assert_a_little_low(quote, exact, bias=0.06):
    assert np.all(quote.value < exact + 4 * quote.stderr)
    assert np.all(quote.value > exact - 4 * quote.stderr - bias)


@pytest.mark.parametrize(
    "model", [sv.BlackScholes(0.2), sv.Heston(0.04, 2.5, 0.04, 0.66, -0.8), sv.CEV(0.3, 0.5, 100)]
)
def test_puts_are_a_little_below_a_grids(model):
    assert_a_little_low(sv.price(model, PUTS, MARKET, QUICK), sv.price(model, PUTS, MARKET).value)


def test_cash_dividends_and_a_curve_match_quantlib():
    market = sv.Market(100, 0.05, cash_dividends=[(91 / 365, 2), (273 / 365, 2)])
    call = sv.Option(100, 1, "call", "american")
    assert_a_little_low(sv.price(sv.BlackScholes(0.2), call, market, QUICK), 8.4055, bias=0.01)
    market = sv.Market(100, sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07]), 0.01)
    put = sv.Option(100, 2, "put", "american")
    assert_a_little_low(sv.price(sv.BlackScholes(0.25), put, market, QUICK), 11.2347, bias=0.1)


def test_it_is_the_default_where_nothing_else_can_exercise_early():
    model = sv.Bates(0.04, 2, 0.04, 0.5, -0.7, 0.5, -0.1, 0.1)
    american = sv.price(model, sv.Option(100, 0.5, "put", "american"), MARKET)
    assert american.value > sv.price(model, sv.Option(100, 0.5, "put"), MARKET).value + 0.1
    assert american.stderr > 0


def test_a_discrete_model_against_its_grid():
    model = sv.NGARCH(h0=1e-4, beta0=6e-6, beta1=0.9, beta2=0.04, leverage=0.5)
    put = sv.Option(100, [20 / 252, 64 / 252], "put", "american")
    quote = sv.price(model, put, MARKET, QUICK)
    assert_a_little_low(quote, sv.price(model, put, MARKET).value, bias=0.02)


def test_a_put_deep_in_the_money_is_exercised_today():
    quote = sv.price(sv.BlackScholes(0.2), sv.Option(160, 1, "put", "american"), MARKET, QUICK)
    assert (quote.value, quote.stderr) == (60, 0)


def test_greeks_are_near_a_grids():
    model, put = sv.BlackScholes(0.2), sv.Option(100, 1, "put", "american")
    with pytest.warns(sv.SvlibWarning, match="bias of its rule"):
        ours = sv.greeks(model, put, MARKET, QUICK)
    exact = sv.greeks(model, put, MARKET)
    for name, value in vars(exact).items():
        allowed = 4 * getattr(ours.stderr, name) + 0.02 * abs(value)
        assert abs(getattr(ours, name) - value) < allowed, name


def test_threads_do_not_change_a_digit():
    values = []
    try:
        for threads in (1, 3):
            sv.set_threads(threads)
            values.append(sv.price(sv.BlackScholes(0.2), PUTS, MARKET, QUICK).value)
    finally:
        sv.set_threads(None)
    assert np.array_equal(*values)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"dates": 0}, "dates must be"), ({"paths": 1}, "paths must"), ({"dates": 10**6}, "GB")],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        sv.LongstaffSchwartz(**settings)


def test_a_call_that_should_never_be_exercised_early_is_not():
    model, call = sv.BlackScholes(0.2), sv.Option(70, 1, "call", "american")
    quote = sv.price(
        model, call, MARKET, sv.LongstaffSchwartz(4000, 16, seed=1, training_paths=300)
    )
    assert abs(quote.value - sv.price(model, sv.Option(70, 1), MARKET).value) < 3 * quote.stderr
