import numpy as np
import pytest
from scipy.stats import norm

import svlib as sv

RETURNS = sv.log_returns(sv.load_prices("sp500")["2005":"2012"])


def test_planted_parameters_are_recovered():
    planted = {"beta0": 3e-6, "beta1": 0.85, "beta2": 0.07, "leverage": 0.8, "risk_premium": 0.06}
    h, returns = 1e-4, []
    for shock in np.random.default_rng(1).standard_normal(8000):
        returns.append(0.03 / 252 + (0.06 + shock) * np.sqrt(h) - h / 2)
        h = 3e-6 + h * (0.85 + 0.07 * (shock - 0.8) ** 2)
    fit = sv.fit_ngarch(returns, rate=0.03)
    found = vars(fit.model) | {"leverage": fit.leverage, "risk_premium": fit.risk_premium}
    assert fit.converged
    for name, value in planted.items():
        assert abs(found[name] - value) < 3 * fit.stderr[name] < value
    assert fit.model.leverage == pytest.approx(fit.leverage + fit.risk_premium)
    assert fit.model.h0 == pytest.approx(h, rel=0.1)


def test_the_likelihood_is_that_of_the_reported_vols_and_beats_garch():
    fit = sv.fit_ngarch(RETURNS)
    root = fit.vol / np.sqrt(252)
    density = norm.logpdf(RETURNS, fit.risk_premium * root - root**2 / 2, root)
    assert fit.loglik == pytest.approx(density.sum(), rel=1e-12)
    assert fit.loglik > sv.fit_garch(RETURNS, mean="constant").loglik + 20
    assert fit.vol.index.equals(RETURNS.index)


def test_a_fit_on_the_boundary_says_so():
    with pytest.warns(sv.SvlibWarning, match="no interior maximum"):
        fit = sv.fit_ngarch(0.01 * np.random.default_rng(1).choice([-1, 1], 300))
    assert not fit.converged


def test_prices_and_short_samples_are_refused():
    with pytest.raises(ValueError, match="looks like prices"):
        sv.fit_ngarch(sv.load_prices("sp500"))
    with pytest.raises(ValueError, match="too short"):
        sv.fit_ngarch(RETURNS[:30])


@pytest.mark.parametrize("days", [1000, 2500])
def test_a_sample_with_no_stationary_maximum_is_fitted_by_variance_targeting(days):
    returns = sv.log_returns(sv.load_prices("sp500"))[-days:]
    with pytest.warns(sv.SvlibWarning, match="variance targeting"):
        fit = sv.fit_ngarch(returns)
    beta0, beta1, beta2, leverage, _ = fit.params.values()
    assert fit.converged and fit.variance_targeted and fit.model.persistence < 1
    assert beta0 / (1 - beta1 - beta2 * (1 + leverage**2)) == pytest.approx(returns.var())
    assert fit.loglik > sv.fit_garch(returns, mean="constant").loglik
    assert "held at the sample's" in " ".join(str(fit.summary()).split())
