"""The normal likelihood of ARCH(m) and GARCH(1,1), and Newton's method on it (chapter 04).

Both models are ``h[i] = omega + sum_j alpha[j] * e[i - j]**2 + beta * h[i - 1]``, with ``e`` the
return less its mean. The variance is linear in its own past, so its derivatives with respect to
the parameters follow the same recursion with other inputs, and one small kernel gives them all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.optimize import nnls

from svlib._checks import Floats
from svlib._jit import FUSE, kernel

# Bounds on the parameters, for returns scaled to unit variance.
LEAST_OMEGA, MOST_PERSISTENCE = 1e-8, 1 - 1e-6
_LEAST_MEAN = -10.0

_MOST_STEPS, _MOST_HALVINGS = 200, 30
_ENOUGH_GAIN = 1e-8  # of log-likelihood: the estimate is then within 1e-4 standard errors


@kernel(fastmath=FUSE)
def accumulate(rows: Floats, beta: float) -> Floats:
    """Replace each row x by y, where y[i] = x[i] + beta * y[i - 1]."""
    for k in range(rows.shape[0]):
        y = 0.0
        for i in range(rows.shape[1]):
            y = rows[k, i] + beta * y
            rows[k, i] = y
    return rows


@dataclass(frozen=True, eq=False)
class Problem:
    """Scaled `returns`, and which parameters are fitted to them.

    The parameters are ordered omega, alpha[1..lags], then beta and the mean if they are fitted.
    `start` is the first period's variance, and stands for every squared return before it.
    """

    returns: Floats
    start: float
    lags: int
    has_beta: bool
    has_mean: bool

    @property
    def weights(self) -> slice:
        """Where the alphas and beta lie among the parameters."""
        return slice(1, 1 + self.lags + self.has_beta)

    @cached_property
    def floor(self) -> Floats:
        """The least value of each parameter."""
        weights = [0.0] * (self.lags + self.has_beta)
        return np.array([LEAST_OMEGA, *weights, *[_LEAST_MEAN] * self.has_mean])

    def lagged(self, x: Floats, before: float) -> Floats:
        """Row j - 1 is `x` delayed by j periods."""
        rows = np.empty((self.lags, x.size))
        for j, row in enumerate(rows, start=1):
            row[:j], row[j:] = before, x[:-j]
        return rows


class Point:
    """The variances and log-likelihood of a `Problem` at one set of parameters."""

    def __init__(self, problem: Problem, parameters: Floats) -> None:
        self.problem, self.parameters = problem, parameters
        self.alpha = parameters[1 : 1 + problem.lags]
        self.beta = float(parameters[1 + problem.lags]) if problem.has_beta else 0.0
        self.shocks = problem.returns - parameters[-1] if problem.has_mean else problem.returns
        squares = self.shocks**2
        self.past_squares = problem.lagged(squares, problem.start)
        news = np.dot(self.alpha, self.past_squares) + parameters[0]
        news[0] = problem.start
        self.variance = accumulate(news[None], self.beta)[0]
        self.precision = 1 / self.variance
        self.surprise = squares * self.precision
        total = np.log(self.variance).sum() + self.surprise.sum() + news.size * np.log(2 * np.pi)
        self.loglik = -0.5 * float(total)

    @cached_property
    def sensitivity(self) -> Floats:
        """dh[i] / d parameter, a row for each parameter."""
        problem = self.problem
        rows = np.empty((self.parameters.size, self.variance.size))
        rows[0], rows[1 : 1 + problem.lags] = 1.0, self.past_squares
        if problem.has_beta:
            rows[1 + problem.lags, 1:] = self.variance[:-1]
        if problem.has_mean:
            rows[-1] = -2 * np.dot(self.alpha, problem.lagged(self.shocks, 0.0))
        rows[:, 0] = 0.0
        return accumulate(rows, self.beta)

    @cached_property
    def slope(self) -> Floats:
        """d loglik / dh[i]."""
        return 0.5 * (self.surprise - 1) * self.precision

    def gradient(self) -> Floats:
        """The gradient of the log-likelihood."""
        gradient = self.sensitivity @ self.slope
        if self.problem.has_mean:
            gradient[-1] += self.shocks @ self.precision
        return gradient

    def scores(self) -> Floats:
        """Each period's share of the `gradient`."""
        scores = self.sensitivity * self.slope
        if self.problem.has_mean:
            scores[-1] += self.shocks * self.precision
        return scores

    def expected_information(self) -> Floats:
        """The mean of `information` if the model is right. It is never indefinite."""
        relative = self.sensitivity * self.precision
        matrix = 0.5 * relative @ relative.T
        if self.problem.has_mean:
            matrix[-1, -1] += self.precision.sum()
        return matrix

    @cached_property
    def information(self) -> Floats:
        """Minus the Hessian of the log-likelihood."""
        problem, dh, precision = self.problem, self.sensitivity, self.precision
        matrix = (dh * ((self.surprise - 0.5) * precision**2)) @ dh.T
        # The second derivatives of h are needed only summed against the slope. Running the
        # recursion backwards over the slope gives those sums without forming them.
        adjoint = accumulate(self.slope[None, ::-1].copy(), self.beta)[0, ::-1].copy()
        cross = np.zeros_like(matrix)
        if problem.has_beta:
            cross[1 + problem.lags] = -(dh[:, :-1] @ adjoint[1:])
        if problem.has_mean:
            cross[-1] = dh @ (self.shocks * precision**2)
            cross[-1, 1 : 1 + problem.lags] += 2 * problem.lagged(self.shocks, 0.0) @ adjoint
            seen = np.dot(self.alpha, problem.lagged(np.ones(adjoint.size), 0.0))
            cross[-1, -1] += 0.5 * precision.sum() - seen @ adjoint
        return matrix + cross + cross.T


def maximise(point: Point) -> tuple[Point, bool]:
    """Climb from `point` to a maximum within the bounds, and say whether it was reached."""
    for _ in range(_MOST_STEPS):
        gradient = point.gradient()
        step = _newton_target(point, gradient) - point.parameters
        if gradient @ step < _ENOUGH_GAIN:
            return point, True
        for _ in range(_MOST_HALVINGS):
            trial = Point(point.problem, point.parameters + step)
            if trial.loglik > point.loglik:
                break
            step /= 2
        else:
            # No step helps: a maximum, if what the full step promised is lost in round-off.
            return point, bool(gradient @ step * 2**_MOST_HALVINGS < 1e-5)
        point = trial
    return point, False


def _newton_target(point: Point, gradient: Floats) -> Floats:
    """The top of the likelihood's quadratic approximation, within the bounds.

    With the information written as U'U, this is a non-negative least-squares problem in the
    parameters' distances above their floors.
    """
    problem = point.problem
    root, indefinite = dpotrf(point.information)
    if indefinite:
        expected = point.expected_information()
        root, _ = dpotrf(expected + 1e-10 * np.diag(expected.diagonal()))
    wanted = root @ (point.parameters - problem.floor) + dtrtrs(root, gradient, trans=1)[0]
    target = nnls(root, wanted)[0]
    if target[problem.weights].sum() > MOST_PERSISTENCE:
        # The cap binds, so it becomes one more equation, weighted to hold almost exactly.
        cap = np.zeros(gradient.size)
        cap[problem.weights] = heavy = 1e4 * np.abs(root[:, problem.weights]).max()
        target = nnls(np.vstack([cap, root]), np.append(heavy * MOST_PERSISTENCE, wanted))[0]
        target[problem.weights] *= MOST_PERSISTENCE / target[problem.weights].sum()
    return target + problem.floor
