"""No method gives a wrong number in silence, for any model or contract that it claims.

By default a method meets each of its contracts once. SVLIB_AUDIT=full runs every case, and `-s`
prints the counts. A method joins by being in the table, and a model by having a specimen.
"""

import math
import os
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import pytest

import svlib as sv
from svlib.contracts import Batch
from svlib.methods.catalogue import all_methods, can_price
from svlib.models.base import Model

from . import stated
from .cases import CONDITIONS, CONTRACTS, draw
from .referee import judge
from .specimens import SPECIMENS

FULL = os.environ.get("SVLIB_AUDIT") == "full"
SLOW = {"ADI": 3, "TwoFactorTree": 1, "LongstaffSchwartz": 1}  # contracts in the quick slice
LONGEST = {"RitchkenTrevor": 0.4, "ExplicitFDM": 1.0}  # years, beyond which they take minutes
FAMILIES = [name for name in SPECIMENS if name in sv.__all__]


def claims(method, contract):
    """(family, contract, index) of each case of this contract that the method says it can price."""
    for family in FAMILIES:
        for index in range(SPECIMENS[family].cases):
            case = draw(family, contract, index)
            if case.option.expiry > LONGEST.get(method.__name__, math.inf):
                continue
            model = SPECIMENS[family].build(case.vol, case.level)
            if can_price(method, model, Batch.of(case.option, case.market)):
                yield family, contract, index


def audited(method):
    if FULL:
        return [case for contract in CONTRACTS for case in claims(method, contract)]
    firsts = [case for contract in CONTRACTS for case in islice(claims(method, contract), 1)]
    return firsts[: SLOW.get(method.__name__)]


@pytest.mark.parametrize("method", list(all_methods()), ids=lambda method: method.__name__)
def test_no_error_is_larger_than_stated_without_a_warning(method):
    breaches, count, refereed = [], Counter(), {}
    for family, contract, index in audited(method):
        verdict = judge(method, family, contract, index)
        breaches += verdict.breaches
        refereed[family, contract] = refereed.get((family, contract)) or verdict.referee
        count.update(
            cases=1,
            prices=int("price" in verdict.compared),
            greeks=int("delta" in verdict.compared),
            in_a_limit=int(verdict.in_limit),
        )
    print(f"\n{method.__name__}: {dict(count)}, {len(breaches)} silent breaches")
    assert not breaches, "\n".join(breaches)
    assert count["cases"], "it claims no specimen"
    assert all(refereed.values()), [cell for cell, referee in refereed.items() if not referee]
    if FULL and method.__name__ not in stated.FOR_STUDY:  # a warning is no way out
        assert count["prices"] > 0.8 * count["cases"]
        assert count["greeks"] > 0.6 * count["cases"] or method.__name__ in stated.ROUGH_GREEKS


def test_every_model_and_every_flag_is_drawn():
    public = {name: getattr(sv, name) for name in sv.__all__}
    models = {n for n, item in public.items() if isinstance(item, type) and issubclass(item, Model)}
    assert models - {"Model", "VarianceDiffusion"} <= set(SPECIMENS), "add it to specimens.py"
    for contract in CONTRACTS:
        cases = [draw("BlackScholes", contract, index) for index in range(len(CONDITIONS))]
        assert {case.condition for case in cases} == set(CONDITIONS)
        assert all(Batch.of(c.option, c.market).features == set(contract) for c in cases)


def test_a_planted_fault_is_found():
    @dataclass(frozen=True)
    class Skewed(sv.ClosedForm):
        def solve(self, model, batch):
            return 1.03 * super().solve(model, batch)[0], None

        def solve_greeks(self, model, batch):
            return None

    breaches = " ".join(judge(Skewed, "BlackScholes", (), 0).breaches)
    assert all(name in breaches for name in ("price", "delta", "gamma", "vega"))
