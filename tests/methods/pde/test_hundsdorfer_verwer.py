import numpy as np
import pytest

import svlib as sv
from svlib.methods.pde import hundsdorfer_verwer as scheme
from svlib.methods.pde.put_grid import PutGrid
from svlib.methods.pde.unit_put import UnitPut


def matrix(stencil):
    n = stencil.shape[1]
    return sum(stencil[k][:, None] * np.eye(n, k=k - 2) for k in range(5))


def three_point(rates):
    zero = np.zeros(rates.shape[1])
    return matrix(np.array([zero, rates[0], -rates.sum(axis=0), rates[1], zero]))


@pytest.mark.parametrize("damped", [True, False])
def test_a_step_equals_the_formula_with_dense_matrices(damped):
    put = UnitPut(sv.Heston(0.04, 2, 0.05, 0.5, -0.7), 1.0, 0.05, 0.01, american=True)
    op, dt = PutGrid.around(put, 16, 8).operator(put), 0.05
    in_x, in_v = np.eye(17), np.eye(9)
    inner = np.kron(np.diag([0, *[1] * 15, 0]), in_v)
    a = inner @ (
        np.kron(matrix(op.diffusion_x), np.diag(op.half_v))
        + np.kron(matrix(op.drift_x), in_v)
        + np.kron(in_x, matrix(op.along_v))
        + np.kron(matrix(op.slope_x), matrix(op.mixed_v))
    )
    a_x = np.kron(three_point(op.rough_diffusion_x), np.diag(op.rough_half_v))
    a_x = inner @ (a_x + np.kron(three_point(op.rough_drift_x), in_v))
    a_v = np.kron(in_x, three_point(op.rough_v))
    weight = dt if damped else scheme._THETA * dt
    p = (np.eye(153) - weight * a_x) @ (np.eye(153) - weight * a_v)
    u = np.random.default_rng(1).random(153)
    d = np.linalg.solve(p, dt * a @ u)
    e = 0 if damped else np.linalg.solve(p, dt * a @ (u + d / 2) - d)

    padded = np.pad(u.reshape(17, 9), scheme.MARGIN)
    scheme.advance(
        op, padded, np.array([0, dt]), np.zeros((1, 0)), 0 if damped else 10, (False,) * 2
    )
    np.testing.assert_allclose(padded[2:-2, 2:-2].ravel(), u + d + e, rtol=0, atol=1e-11)
