import math

import numpy as np
import pytest

from svlib import _vecmath


def test_exp_and_log_agree_with_the_c_library():
    rng = np.random.default_rng(0)
    for x in np.concatenate([rng.uniform(-708, 709, 2000), rng.normal(0, 1e-3, 500), [0.0]]):
        y = math.exp(x)
        assert _vecmath.exp(x) == pytest.approx(y, rel=1e-15, abs=0)
        assert _vecmath.log(y) == pytest.approx(math.log(y), rel=1e-15, abs=0)


def test_exp_at_its_ends():
    assert [_vecmath.exp(x) for x in (-np.inf, -1e9, 1e9, np.inf)] == [0, 0, np.inf, np.inf]
    assert math.isnan(_vecmath.exp(np.nan))
