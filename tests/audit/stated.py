"""The errors that docs/methods.md states. Sampled numbers are allowed `STANDARD_ERRORS` more."""

import math

import numpy as np

STANDARD_ERRORS = 4.0  # so that thousands of honest numbers raise no false alarm
# These are kept to be studied, so they referee no other method and may warn as often as they like.
FOR_STUDY = {
    "ExplicitFDM",
    "RitchkenTrevor",
    "FlorescuViensBinomial",
    "HullWhiteSeries",
    "SchroderInterpolation",
}
ROUGH_GREEKS = {"LongstaffSchwartz"}  # which always come with a warning
WITHOUT_GREEKS = {"FlorescuViensBinomial"}


def price_error(method, model, case, batch, right):
    """A method that is not named here is held to its `tolerance`, or to 1e-5, of the spot."""
    spot, expiry = batch.spot[0], batch.expiry[0]
    vol = getattr(model, "rms", None) or max(case.vol, case.level * (model.current_vol is None))
    move = spot * vol * math.sqrt(expiry)
    drift = (batch.rate[0] - batch.dividend[0]) ** 2 * expiry / vol**2
    match type(method).__name__:
        case "ClosedForm" | "Fourier":
            return 1e-4 if type(model).__name__ == "RoughHeston" else 1e-8
        case "CRR" | "NelsonRamaswamy":
            return 0.35 * move * (1 + drift) / method.steps
        case "QuadrinomialTree":
            return (
                (0.3 if batch.american or batch.barrier else 0.1)
                * move
                * (1 + drift)
                / method.steps
            )
        case "FlorescuViensBinomial":  # it can lose all the variance, and the forward with it
            return 0.4 * move + method.slack(model, batch)[0]
        case "RitchkenTrevor":
            return 0.02 * move
        case "ExplicitFDM":
            return 0.01 * move
        case "LongstaffSchwartz":
            return 3e-4 * spot * max(expiry, 1.0)
        case "Hagan":  # 2% of the implied vol, at the largest vega
            return 0.02 * 0.4 * move
        case "HullWhiteSeries":
            return 0.01 * right
        case "SchroderInterpolation":
            return 1e-3 * spot
    return getattr(method, "tolerance", 1e-5) * spot


def greek_error(method, name, case, right):
    """1% of a Greek, or 0.001 of its natural scale if that is more."""
    spot, expiry = case.market.spot, case.option.expiry
    move = spot * case.vol * math.sqrt(expiry)
    scales = {
        "delta": 1.0,
        "gamma": 1 / move,
        "theta": move / expiry,
        "rho": spot * expiry,
        "vega": spot * math.sqrt(expiry),
    }
    grids = {"delta": 5e-4, "gamma": 5e-5, "theta": 0.01, "rho": 0.01, "vega": 0.01}
    tree = {"delta": 1e-3, "gamma": 5e-4, "theta": 0.05, "rho": 0.05, "vega": 0.05}
    own = {"ADI": grids, "CrankNicolson": grids, "TwoFactorTree": tree}.get(type(method).__name__)
    return np.maximum(0.01 * abs(right), own[name] if own else 0.001 * scales[name])
