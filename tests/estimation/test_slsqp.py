"""The search hides one warning of SciPy's, and leaves the filters as it found them."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from svlib.estimation.slsqp import slsqp

CLIPPED = "Values in x were outside bounds during a minimize step, clipping to bounds"


def search(message):
    def cost(x):
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return (x[0] - 2) ** 2

    return slsqp(cost, [0.0], bounds=[(0, 1)]).x[0]


def test_only_the_clipping_warning_is_hidden_and_only_meanwhile():
    warnings.simplefilter("error", RuntimeWarning)
    search(CLIPPED)  # SciPy adds filters of its own when it is first imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(search, [CLIPPED] * 40)) == pytest.approx([1.0] * 40)
    with pytest.raises(RuntimeWarning, match="overflow"):
        search("overflow")
    assert warnings.filters == before
