from functools import partial

import numpy as np
import pytest

from svlib.replication.lin import cev, smile
from svlib.replication.lin.quotes import PRICES

REFERENCE = {
    0: "86.924097 4.9496888 1.7912826e-4 167.04392 82.872077 6.3564946 "
    "267.39708 139.37308 14.400669",
    1.729: "86.924059 4.9729719 3.0406397e-4 164.58034 82.515491 8.9309316 "
    "260.87203 139.59062 23.512658",
}


@pytest.mark.parametrize("theta", [0, 1.729])
def test_nine_prices(theta):
    expected = np.array(REFERENCE[theta].split(), float)
    assert cev.exact_prices(theta) == pytest.approx(expected, rel=1e-7)


def test_nine_implied_vols():
    expected = "0.699995 0.239876 0.439498 0.245949 0.209292 0.160107 0.257504 0.222272 0.171197"
    assert smile.implied_vols().ravel() == pytest.approx(
        np.array(expected.split(), float), abs=5e-7
    )


@pytest.mark.parametrize(("lowest", "theta", "sse"), [(0, 0, 805.224), (-10, -3.6865, 440.612)])
def test_least_squares(lowest, theta, sse):
    best = cev.best_theta(cev.exact_prices, lowest)
    assert best == pytest.approx(theta, abs=5e-5)
    assert np.sum((cev.exact_prices(best) - PRICES) ** 2) == pytest.approx(sse, abs=5e-4)


def test_the_interior_minimum_needs_both_slips():
    assert cev.best_theta(cev.listed_prices) == pytest.approx(1.715, abs=5e-4)
    assert cev.best_theta(partial(cev.listed_prices, degrees_slip=False)) == 0
    assert cev.best_theta(partial(cev.listed_prices, quarter_slip=False)) == 0


def test_the_mended_listing_is_the_exact_price_up_to_its_rounded_inputs():
    mended = cev.listed_prices(cev.THETA, degrees_slip=False, quarter_slip=False)
    assert mended == pytest.approx(cev.exact_prices(cev.THETA), abs=0.03)
