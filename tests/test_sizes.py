"""Work too large for the machine is refused at once, and large results print briefly."""

import numpy as np
import pytest

import svlib as sv

OPTION, MARKET = sv.Option(100, 1.0), sv.Market(100, 0.02)
HESTON, VOLS = sv.Heston(0.04, 1, 0.04, 0.5, -0.5), sv.VolDistribution([0.1, 0.3])
GARCH = sv.NGARCH(1e-4, 6e-6, 0.9, 0.04, 0.0)
COLUMN = sv.Market(np.ones((10**6, 1)))


def simulated(model, option=OPTION, **settings):
    return sv.price(model, option, MARKET, sv.MonteCarlo(**settings))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: sv.CRR(10**10), "steps must be at most"),
        (lambda: sv.NelsonRamaswamy(10**10), "steps must be at most"),
        (lambda: sv.FlorescuViensBinomial(10**8), "steps must be at most"),
        (lambda: sv.QuadrinomialTree(trees=10**11), "trees = .* GB"),
        (lambda: sv.QuadrinomialTree(10**5, 10**6).sampled_vols(VOLS), "listing .* GB"),
        (lambda: sv.RitchkenTrevor(variances=10**10), "GB. Lower variances"),
        (lambda: sv.GarchGrid(variances=10**9), "GB. Lower variances"),
        (lambda: GARCH.forecast(10**11), "periods needs .* GB"),
        (lambda: GARCH.periods(1e9), "periods needs .* GB"),
        (lambda: sv.MonteCarlo(paths=10**15), "paths must be at most"),
        (lambda: simulated(HESTON, steps=10**11), "steps = .* GB"),
        (lambda: simulated(sv.CEV(0.2, 0.5, 100), steps=10**7), "steps = .* GB"),
        (lambda: simulated(HESTON, sv.Option(100, np.linspace(0.1, 1, 10**6))), "expiries .* GB"),
        (lambda: simulated(sv.Bates(0.04, 1, 0.04, 0.5, 0, 1e7, 0, 1e-4)), "intensity = .* GB"),
        (lambda: sv.price(VOLS, sv.Option(np.ones(10**6), 1), COLUMN), "shape .* GB"),
        (lambda: sv.Option(100, 20270115), "expiry must be in years .* not a date"),
    ],
)
def test_enormous_work_is_refused(work, message):
    with pytest.raises(ValueError, match=message):
        work()


def test_large_results_print_on_one_line():
    many = np.linspace(0.1, 0.3, 1000)
    results = [
        sv.simulate(HESTON, MARKET, 1.0, paths=3, seed=1),
        sv.CRR(50).lattice(sv.BlackScholes(0.2), 1.0, MARKET),
        sv.ADI().surface(HESTON, OPTION, MARKET),
        sv.ExplicitFDM().grid(HESTON, OPTION, MARKET),
        sv.RitchkenTrevor().lattice(GARCH, sv.Option(100, 5 / 252), MARKET)[-1],
        sv.VolDistribution(many),
    ]
    assert max(len(repr(result)) for result in results) < 100
    assert repr(VOLS) == "VolDistribution(values=[0.1, 0.3], weights=[0.5, 0.5])"
