import numba
import numpy as np
import pytest
from scipy import stats

import svlib as sv
from svlib.methods.pde.axis import hop_rates
from svlib.methods.pde.variance_range import variance_range


def test_mean_matches_the_closed_forms():
    heston = sv.Heston(0.09, 2, 0.04, 0.8, -0.7)
    assert variance_range(heston, 1).mean == pytest.approx(heston.average_variance(1), rel=0.02)
    growing = sv.HullWhite(0.04, 0.5, drift=0.5)
    assert variance_range(growing, 1).mean == pytest.approx(0.08 * np.expm1(0.5), rel=0.02)


def test_quantiles_tend_to_those_of_the_stationary_gamma_law():
    visited = variance_range(sv.Heston(0.04, 50, 0.04, 2, 0), 30)
    law = stats.gamma(a=1, scale=0.04)
    assert visited.below(0.01) == pytest.approx(law.ppf(0.01), rel=0.15)
    assert visited.above(1e-3) == pytest.approx(law.isf(1e-3), rel=0.15)


def test_hop_rates_stay_positive_when_a_fusing_kernel_compiles_them_first():
    fresh = numba.njit(**{k: v for k, v in hop_rates.targetoptions.items() if k == "fastmath"})
    inner = fresh(hop_rates.py_func)
    outer = numba.njit(fastmath={"contract"})(lambda v: inner(v, 0.1 - 2.5 * v, 0 * v))
    assert (outer(np.geomspace(1e-12, 1e3, 257)) >= 0).all()
