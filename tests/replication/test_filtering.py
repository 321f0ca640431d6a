import numpy as np
import pytest

from svlib.replication.binomial import filtering as binomial
from svlib.replication.quadrinomial import filtering as quadrinomial


@pytest.mark.parametrize(
    ("module", "what", "fit"),
    [
        (quadrinomial, "S&P 500 alpha, nu and beta", quadrinomial.sp500_fit),
        (quadrinomial, "IBM alpha, nu and beta", quadrinomial.ibm_fit),
        (binomial, "S&P 500 alpha and nu", binomial.sp500_fit),
    ],
)
def test_tolerances_are_two_standard_errors(module, what, fit):
    (claim,) = (claim for claim in module.CLAIMS if claim.what == what)
    stderr = np.array(list(fit().stderr.values()))[: len(claim.tolerance)]
    np.testing.assert_allclose(claim.tolerance, 2 * stderr, rtol=0.03)
