import numpy as np

from svlib._vectrig import atan2, cos_sin


def test_cos_and_sin_match_numpy():
    rng = np.random.default_rng(1)
    x = np.append(
        rng.uniform(-1, 1, 3000) * 10 ** rng.uniform(-8, 6, 3000), np.arange(9) * np.pi / 2
    )
    ours = np.array([cos_sin(each) for each in x])
    np.testing.assert_allclose(ours, np.transpose([np.cos(x), np.sin(x)]), rtol=0, atol=1e-15)


def test_atan2_matches_numpy_in_every_octant_and_near_the_axes():
    rng = np.random.default_rng(2)
    points = rng.normal(size=(3000, 2)) * 10 ** rng.uniform(-6, 6, (3000, 2))
    points = np.vstack([points, rng.normal(size=(500, 2)), [[0, 1], [0, -1], [1, 0], [-1, -1]]])
    ours = [atan2(y, x) for y, x in points]
    np.testing.assert_allclose(ours, np.arctan2(*points.T), rtol=1e-15)
