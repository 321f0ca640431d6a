import numpy as np
import pytest

from svlib.replication.claims import Claim, Verdict


def claim(**settings):
    fixed = {"where": "Table 1", "what": "prices", "chapter": 1, "printed": [1.0, 2.0]}
    return Claim(**fixed, tolerance=0.005, reason="printed to the cent", **settings)


@pytest.mark.parametrize(
    ("settings", "verdict"),
    [
        ({"compute": lambda: [1.004, 2]}, Verdict.REPRODUCED),
        ({"compute": lambda: [1, 3], "as_printed": lambda: [1, 2]}, Verdict.AS_PRINTED),
        ({"compute": lambda: [1, 3], "as_printed": lambda: [1, 2.1]}, Verdict.DIFFERS),
        ({"compute": lambda: [1, np.nan]}, Verdict.DIFFERS),
        ({"cause": "the quotes are not printed"}, Verdict.NO_DATA),
    ],
)
def test_the_verdict_follows_from_the_numbers(settings, verdict):
    assert claim(**settings).judge()[1] is verdict


def test_a_value_of_the_wrong_shape_is_not_broadcast():
    with pytest.raises(ValueError, match="shape"):
        claim(compute=lambda: 1.0).judge()
