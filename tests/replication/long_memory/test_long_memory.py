"""Checks on the causes that the ledger gives. The verdicts themselves are pinned elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

import svlib as sv
from svlib.estimation.hurst.scaling_statistics import STATISTICS
from svlib.replication.long_memory import calibration, estimators, simulated, slips
from svlib.replication.quadrinomial.columns import fit_column


@pytest.mark.parametrize("method", estimators.SPREAD)
def test_table_2s_tolerances_are_the_spread_on_noise_and_walks(method):
    white = np.random.default_rng(1).standard_normal((500, 255))
    rows = [x - x.mean(axis=1, keepdims=True) for x in (white, white.cumsum(axis=1))]
    spread = max(STATISTICS[method](x)[2].std() for x in rows)
    assert estimators.SPREAD[method] == pytest.approx(spread, rel=0.2)


def test_equation_7_as_printed_loses_the_forward():
    vols, settings = sv.VolDistribution([0.3, 0.33, 0.37, 0.4]), (100, 1, 0.16, 0, "step", "fixed")
    right, printed = (
        slips.share_of_forward(tree(*settings), vols, simulated.EXPIRY, simulated.MARKET)
        for tree in (sv.QuadrinomialTree, slips.TreeAsPrinted)
    )
    assert right == pytest.approx(1, abs=1e-3) and printed < 0.7


def test_it_is_the_kernel_that_drags_the_vol_down():
    steady = sv.simulate(sv.BlackScholes(0.35), sv.Market(100), 1.0, steps=252, seed=1).price[0]
    model = replace(simulated.MODEL, alpha=0.0)
    kernel, no_weights, likelihood = (
        sv.particle_filter(model, steady, seed=1, substeps=2, memory=False, **weights).last.mean
        for weights in ({"weights": "exponential"}, {"weights": "exponential", "width": 1e6}, {})
    )
    assert kernel < 0.3
    assert (no_weights, likelihood) == pytest.approx((0.35, 0.35), abs=0.05)


def test_the_number_of_substeps_does_not_change_the_published_filter():
    def last_vols(substeps):
        settings = {"particles": 200, "weights": "exponential", "substeps": substeps}
        closes = calibration.closes().iloc[:8]
        return [
            sv.particle_filter(calibration.MODEL, closes, seed=s, **settings).last
            for s in range(12)
        ]

    coarse, fine = ([np.std(cloud.values) for cloud in last_vols(n)] for n in (2, 600))
    assert np.mean(coarse) == pytest.approx(np.mean(fine), rel=0.12)


def test_table_3_has_the_implied_vol_and_a_low_forward():
    setting = calibration.CALLS, calibration.MARKET
    gaps, vols, _ = np.transpose([fit_column(row, *setting) for row in calibration.PRINTED_PRICES])
    ours = fit_column(calibration.table_3(calibration.IMPLIED_VOL)[2], *setting)
    assert vols == pytest.approx(ours.vol, abs=0.003)
    assert gaps.mean() == pytest.approx(-2.3, abs=0.05) and abs(ours.forward_gap) < 0.05
