import numpy as np
import pytest

from svlib.replication.binomial import filtering as binomial
from svlib.replication.quadrinomial import filtering as quadrinomial
from svlib.replication.quadrinomial import tree


@pytest.mark.parametrize(
    ("module", "what", "fit", "names"),
    [
        (quadrinomial, "S&P 500 alpha", quadrinomial.sp500_fit, ["alpha"]),
        (quadrinomial, "S&P 500 nu and beta", quadrinomial.sp500_fit, ["nu", "beta"]),
        (quadrinomial, "IBM alpha, nu and beta", quadrinomial.ibm_fit, ["alpha", "nu", "beta"]),
        (binomial, "S&P 500 alpha and nu", binomial.sp500_fit, ["alpha", "nu"]),
    ],
)
def test_tolerances_are_two_standard_errors(module, what, fit, names):
    (claim,) = (claim for claim in module.CLAIMS if claim.what == what)
    stderr = np.array([fit().stderr[name] for name in names])
    np.testing.assert_allclose(claim.tolerance, 2 * stderr, rtol=0.03)


def test_the_tolerance_on_nodes_is_their_standard_deviation():
    (claim,) = (claim for claim in tree.CLAIMS if claim.printed == 22_000)
    assert claim.tolerance == pytest.approx(tree._layer_sizes().sum(axis=1).std(), rel=0.03)
