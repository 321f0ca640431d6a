"""An American put under Heston's model at five spots, from one grid.

svlib is given a tolerance, and so pays for its own control of the error. QuantLib has the cheapest
settings that a search found to meet the accuracy, over its scheme, its three grid sizes and the
width and concentration of its mesh.
"""

import math
from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial

V0, KAPPA, THETA, XI, RHO = 0.0625, 5.0, 0.16, 0.9, 0.1
STRIKE, EXPIRY, RATE = 10.0, 0.25, 0.1
SPOTS = [8.0, 9.0, 10.0, 11.0, 12.0]
REFERENCE = np.array([2.000000, 1.107621, 0.520030, 0.213677, 0.082044])


def error(values: Any) -> float:
    return float(np.abs(np.asarray(values) - REFERENCE).max())


def ours(**grid: int) -> Trial:
    import svlib as sv

    def run() -> Any:
        model = sv.Heston(V0, KAPPA, THETA, XI, RHO)
        put = sv.Option(STRIKE, EXPIRY, "put", "american")
        method = sv.ADI(**grid) if grid else sv.ADI(tolerance=2e-5)
        return sv.price(model, put, sv.Market(SPOTS, RATE), method).value

    return Trial(run, error)


def theirs() -> Trial:
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2020), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (RATE, 0)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(STRIKE))

    def run() -> Any:
        process = ql.HestonProcess(rate, dividend, spot, V0, KAPPA, THETA, XI, RHO)
        in_variance = ql.FdmHestonVarianceMesher(40, process, EXPIRY)
        centre = math.log(STRIKE)
        in_spot = ql.Concentrating1dMesher(centre - 0.5, centre + 0.5, 160, (centre, 0.2))
        mesher = ql.FdmMesherComposite(in_spot, in_variance)
        payoff = ql.FdmLogInnerValue(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), mesher, 0)
        exercise = ql.AmericanExercise(today, today + round(360 * EXPIRY))
        conditions = ql.FdmStepConditionComposite.vanillaComposite(
            ql.DividendSchedule(), exercise, mesher, payoff, today, days
        )
        problem = ql.FdmSolverDesc(
            mesher, ql.FdmBoundaryConditionSet(), conditions, payoff, EXPIRY, 250, 0
        )
        solver = ql.FdmHestonSolver(process, problem, ql.FdmSchemeDesc.Douglas())
        return [solver.valueAt(s, V0) for s in SPOTS]

    return Trial(run, error)


ROW = Row(
    work="American Heston put, five spots, ADI(tolerance=2e-5)",
    peer="QuantLib FdmHestonSolver, one solve",
    floor=15,
    aim=100,
    accuracy=2e-4,
    error_is="largest absolute error, strike 10",
    ours=ours,
    theirs=theirs,
)
