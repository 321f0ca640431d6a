"""Each closed form against its differential equations, which have no branch to get wrong."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import svlib as sv

U = np.array([0.0, 0.3, 2.0, 9.0, 30.0])
U = np.concatenate([U, U - 0.5j, U[1:] - 1j])
DIFFUSIONS = [
    (0.04, 1.5, 0.06, 0.6, -0.7),
    (0.04, 0.1, 0.04, 2.0, 0.95),  # kappa < rho xi / 2, where the usual argument about g fails
    (0.04, 0.5, 0.04, 1.0, 1.0),
    (0.04, 0.0, 0.04, 1.0, -1.0),
    (0.09, 2.0, 0.04, 0.0, -0.5),
    (0.09, 0.0, 0.04, 0.0, 0.0),
    (0.09, 1e-9, 0.04, 1e-9, 0.3),
]


def integrate(slopes, unknowns, expiry):
    def flat(_time, state):
        return np.concatenate(slopes(*state.reshape(unknowns, -1)))

    start = np.zeros(unknowns * U.size, complex)
    solved = solve_ivp(flat, (0, expiry), start, "DOP853", rtol=1e-11, atol=1e-12)
    return solved.y[:, -1].reshape(unknowns, -1)


@pytest.mark.parametrize("expiry", [0.05, 8.0])
@pytest.mark.parametrize("diffusion", DIFFUSIONS)
def test_heston_with_and_without_jumps(diffusion, expiry):
    v0, kappa, theta, xi, rho = diffusion

    def slopes(_plain, _together, _apart, b):
        def jumps(mean, deviation, size, coupling):
            def transform(u, b):
                normal = np.exp(1j * u * mean - 0.5 * (u * deviation) ** 2)
                return normal / (1 - size * (b + 1j * u * coupling)) - 1

            return transform(U, b) - 1j * U * transform(-1j, 0)

        apart = 0.5 * jumps(np.log(0.9) - 0.02, 0.2, 0, 0) + 0.8 * jumps(0, 0, 0.3, 0)
        riccati = -0.5 * U * (U + 1j) - (kappa - 1j * rho * xi * U) * b + 0.5 * (xi * b) ** 2
        return kappa * theta * b, 0.7 * jumps(-0.05, 0.02, 0.4, -3.0), apart, riccati

    plain, together, apart, b = integrate(slopes, 4, expiry)
    for model, extra in [
        (sv.Heston(*diffusion), 0),
        (sv.CorrelatedJumps(*diffusion, 0.7, -0.05, 0.02, 0.4, -3.0), together),
        (sv.IndependentJumps(*diffusion, 0.5, -0.1, 0.2, 0.8, 0.3), apart),
    ]:
        ours = model.characteristic_function(U, expiry)
        np.testing.assert_allclose(ours, np.exp(plain + extra + v0 * b), rtol=1e-7, atol=1e-30)
        np.testing.assert_allclose(model.characteristic_function(-1j, expiry), 1, rtol=1e-9)


@pytest.mark.parametrize("expiry", [0.05, 4.0])
@pytest.mark.parametrize("diffusion", DIFFUSIONS)
def test_stein_stein(diffusion, expiry):
    _, kappa, _, xi, rho = diffusion
    beta, pull = kappa - 1j * rho * xi * U, kappa * 0.25

    def slopes(_a, b, c):
        return (
            pull * b + xi**2 * (0.5 * b * b + c),
            2 * pull * c - beta * b + 2 * xi**2 * b * c,
            -0.5 * U * (U + 1j) - 2 * beta * c + 2 * (xi * c) ** 2,
        )

    a, b, c = integrate(slopes, 3, expiry)
    ours = sv.SteinStein(0.2, kappa, 0.25, xi, rho).characteristic_function(U, expiry)
    np.testing.assert_allclose(ours, np.exp(a + 0.2 * b + 0.04 * c), rtol=1e-7, atol=1e-30)
