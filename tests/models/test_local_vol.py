import math
import pickle

import numpy as np
import pandas as pd
import pytest

import svlib as sv


def test_arguments_broadcast_and_scalars_stay_scalars():
    model = sv.LocalVol(lambda spot, time: 20 / spot + time)
    assert model.local_vol(100) == 0.2 and isinstance(model.local_vol(100), float)
    vols = model.local_vol(pd.Series([100, 50]), [[0], [1]])
    assert vols == pytest.approx(np.array([[0.2, 0.4], [1.2, 1.4]]))
    assert model.local_vol([]).shape == (0,) and model.local_vol(0) == np.inf


@pytest.mark.parametrize(
    "function, expected",
    [
        (lambda spot, time: 0.25, [0.25, 0.25]),
        (lambda spot, time: 0.3 if spot < 100 else 0.2, [0.3, 0.2]),
        (lambda spot, time: 2 / math.sqrt(spot), [0.4, 0.1]),
    ],
)
def test_functions_written_for_single_numbers_work(function, expected):
    assert sv.LocalVol(function).local_vol([25, 400]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "function, error, words",
    [
        (0.2, TypeError, "use BlackScholes"),
        (lambda spot: 0.2, TypeError, "must take two numbers"),
        (lambda spot, time: None, TypeError, "what function returns"),
        (lambda spot, time: np.ones(3), ValueError, r"returned \(3,\)"),
        (lambda spot, time: 0.4 - spot / 500, ValueError, "got -0.4 at spot 400"),
        (lambda spot, time: np.sqrt(spot - 50), ValueError, "got nan at spot 25"),
    ],
)
def test_a_bad_function_is_explained(function, error, words):
    with pytest.raises(error, match=words):
        sv.LocalVol(function).local_vol([25, 400])


def test_it_pickles_if_the_function_does():
    model = sv.LocalVol(sv.CEV(0.2, 0.5, 100).local_vol)
    assert pickle.loads(pickle.dumps(model)).local_vol(25) == pytest.approx(0.4)
