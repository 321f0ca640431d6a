import numpy as np
import pytest

from svlib.replication.lin import cev, heston, readings
from svlib.replication.lin.quotes import PRICES


def test_no_cev_reading_gives_the_printed_theta():
    table = readings.cev_readings()
    listed = table.loc[("3 and 1", "./", "1/4"), "squared"]
    assert listed == pytest.approx(cev.best_theta(cev.listed_prices), abs=1e-3)
    assert table.loc[("5 and 3", "./", "1/8"), "squared"] == cev.best_theta(cev.exact_prices)
    assert table.size == 48
    assert np.abs(table.to_numpy() - cev.THETA).min() > 0.005


def test_no_heston_reading_fits_better_than_the_mended_listing():
    errors = readings.heston_readings()
    mended = np.sum((heston.listed_prices(heston.PRINTED) - PRICES) ** 2)
    assert errors.size == 24
    assert errors.min() == errors.iloc[0] == pytest.approx(mended)
