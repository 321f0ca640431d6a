"""GARCH(1,1) on 5,000 daily returns of the S&P 500, against the arch package."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial


def _returns() -> np.ndarray:
    """In percent, the scale on which arch's optimiser works best."""
    import svlib as sv

    return 100 * sv.log_returns(sv.load_prices("sp500")).to_numpy()[-5000:]


def _own_optimum(returns: np.ndarray) -> np.ndarray:
    """svlib starts its recursion a period later than arch, so it needs its own reference."""
    from scipy.optimize import minimize
    from scipy.signal import lfilter

    def cost(p: np.ndarray) -> float:
        news = np.append(returns.var(ddof=1), p[0] + p[1] * returns[:-1] ** 2)
        h = np.abs(lfilter([1], [1, -p[2]], news))
        return float(np.sum(np.log(h) + returns**2 / h))

    return minimize(cost, [0.02, 0.1, 0.85], method="Nelder-Mead", tol=1e-9).x[1:]


def _arch_fit(returns: np.ndarray, **options: Any) -> np.ndarray:
    from arch import arch_model

    model = arch_model(returns, mean="Zero", rescale=False)
    return model.fit(disp="off", backcast=np.mean(returns**2), **options).params.to_numpy()[1:]


def _trial(fit: Any, optimum: Any) -> Trial:
    returns = _returns()
    reference = optimum(returns)
    return Trial(lambda: fit(returns), lambda weights: np.abs(weights - reference).max())


def ours() -> Trial:
    import svlib as sv

    def fit(returns: np.ndarray) -> np.ndarray:
        result = sv.fit_garch(returns)
        return np.array([result.alpha, result.beta])

    return _trial(fit, _own_optimum)


ROW = Row(
    work="GARCH(1,1) fit, 5,000 returns",
    peer="arch",
    floor=5,
    aim=20,
    accuracy=1e-5,
    error_is="largest gap in alpha or beta to the likelihood's exact maximum",
    ours=ours,
    theirs=lambda: _trial(_arch_fit, partial(_arch_fit, tol=1e-13)),
)
