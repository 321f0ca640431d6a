"""A reader's subclass of a built-in model is priced as what it says, or not at all."""

from dataclasses import dataclass

import numpy as np
import pytest

import svlib as sv
from svlib.contracts import Batch
from svlib.methods.catalogue import methods_for

OPTION, MARKET = sv.Option([85, 100, 120], 0.5), sv.Market(100, 0.04, 0.01)
HESTON = (0.04, 2.0, 0.04, 0.3, -0.7)
WILDER = sv.Heston(0.04, 2.0, 0.04, 0.6, -0.7)
NGARCH = (1e-4, 6e-6, 0.9, 0.04, 0.5)


class OwnDiffusion(sv.Heston):
    def variance_diffusion(self, v):
        return WILDER.variance_diffusion(v)


class OwnDrift(sv.HullWhite):
    def variance_drift(self, v):
        return 0.8 * v


class OwnTransform:
    def characteristic_function(self, u, expiry):
        return WILDER.characteristic_function(u, expiry)


class OwnLocalVol:
    def local_vol(self, spot, time=0.0):
        return 0.3


class Both(OwnDiffusion):
    variance_diffusion = OwnDiffusion.variance_diffusion
    characteristic_function = OwnTransform.characteristic_function


def mixed(mixin, parent):
    return type(f"Own{parent.__name__}", (mixin, parent), {})


GRIDS, TREE = (
    ["ADI", "MonteCarlo", "ExplicitFDM"],
    ["CrankNicolson", "NelsonRamaswamy", "MonteCarlo"],
)


@pytest.mark.parametrize(
    ("model", "same", "names"),
    [
        (OwnDiffusion(*HESTON), WILDER, GRIDS),
        (OwnDrift(0.04, 0.3), sv.HullWhite(0.04, 0.3, drift=0.8), GRIDS),
        (Both(*HESTON), WILDER, ["Fourier", *GRIDS]),
        (mixed(OwnTransform, sv.Heston)(*HESTON), WILDER, ["Fourier"]),
        (mixed(OwnTransform, sv.BlackScholes)(0.2), WILDER, ["Fourier"]),
        (mixed(OwnTransform, sv.SteinStein)(0.2, 2, 0.2, 0.1), WILDER, ["Fourier"]),
        (mixed(OwnTransform, sv.Bates)(4 * 0.04, *HESTON[1:], 1, -0.1, 0.1), WILDER, ["Fourier"]),
        (mixed(OwnLocalVol, sv.CEV)(0.2, 0.5, 100), sv.BlackScholes(0.3), TREE),
        (mixed(OwnLocalVol, sv.BlackScholes)(0.0), sv.BlackScholes(0.3), TREE),
    ],
)
def test_every_method_on_offer_prices_the_rewritten_dynamics(model, same, names):
    methods, exact = (
        list(methods_for(model, Batch.of(OPTION, MARKET))),
        sv.price(same, OPTION, MARKET).value,
    )
    assert [method.__name__ for method in methods] == names
    for method in methods:
        quote = sv.price(model, OPTION, MARKET, method.default())
        allowed = 0.06 if method is sv.ExplicitFDM else 2e-3 + 4 * quote.stderr
        assert (np.abs(quote.value - exact) < allowed).all(), method


def test_a_subclass_that_leaves_the_dynamics_keeps_every_method():
    @dataclass(frozen=True)
    class Usual(sv.BlackScholes):
        vol: float = 0.2

    kept, all_of_them = (
        list(methods_for(m, Batch.of(OPTION, MARKET))) for m in (Usual(), sv.BlackScholes(1))
    )
    assert kept == all_of_them


def test_a_method_that_would_ignore_the_rewrite_says_so():
    with pytest.raises(ValueError, match="has its own variance_diffusion; use ADI"):
        sv.price(OwnDiffusion(*HESTON), OPTION, MARKET, sv.Fourier())
    with pytest.raises(ValueError, match="characteristic function of its own"):
        sv.Fourier().density(OwnDiffusion(*HESTON), 100, 1, MARKET)
    transformed = mixed(OwnTransform, sv.Heston)(*HESTON)
    with pytest.raises(ValueError, match="can be simulated"):
        sv.simulate(transformed, MARKET, 1.0)
    with pytest.raises(ValueError, match="ignore OwnHeston's own characteristic_function"):
        sv.ADI().surface(transformed, sv.Option(100, 1), MARKET)


def test_a_rewritten_garch_recursion_is_refused():
    class Threshold(sv.NGARCH):
        def next_variance(self, h, shock):
            return self.beta0 + h * (self.beta1 + self.beta2 * np.minimum(shock, 0) ** 2)

    with pytest.raises(ValueError, match="no method prices .* its own next_variance"):
        sv.price(Threshold(*NGARCH), OPTION, MARKET)
    with pytest.raises(ValueError, match="ignore Threshold's own"):
        sv.RitchkenTrevor().growth(Threshold(*NGARCH), 3)


@pytest.mark.parametrize(("parent", "more"), [(sv.OUVol, ()), (sv.FractionalOUVol, (0.7,))])
def test_a_rewritten_link_is_pointed_to_the_argument(parent, more):
    class Capped(parent):
        def vol(self, y):
            return np.minimum(np.exp(y), 0.3)

    with pytest.raises(TypeError, match="must not rewrite vol.* as link"):
        Capped(5.0, -1.6, 1.2, *more)
