import numpy as np
import pytest

import svlib as sv
from svlib.replication.lin import contest, heston
from svlib.replication.lin.quotes import MARKET, OPTION, PRICES


def test_categories_at_their_edges():
    maturity, moneyness = contest.categories(np.array([106, 105, 95, 94]), 100, [90, 91, 270, 271])
    assert (list(maturity), list(moneyness)) == ([0, 1, 1, 2], [0, 1, 1, 2])


@pytest.mark.parametrize(
    ("refitted", "model", "sse"),
    [
        (False, "Black-Scholes", 1302.048),
        (False, "Heston", 2646.621),
        (True, "CEV", 805.224),
        (True, "Hull-White", 1302.048),
        (True, "Heston", 23.704),
    ],
)
def test_squared_errors(refitted, model, sse):
    errors = contest.relative_errors(refitted)[model] * PRICES
    assert errors @ errors == pytest.approx(sse, abs=1e-3)


def test_the_printed_formula_fails_only_beyond_its_branch_cut():
    model = heston.refit()
    gaps = np.abs(heston.listed_prices(model, 2000, 400.0) - sv.price(model, OPTION, MARKET).value)
    assert gaps[:6].max() < 1e-4
    assert gaps[6:].min() > 10
    assert 90 < gaps.max() < 100
