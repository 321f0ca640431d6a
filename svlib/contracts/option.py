"""The contract that is priced (chapter 01)."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts.path_dependence import Average, KnockIn, KnockOut, PathPayoff
from svlib.errors import warn

# Longer than this, an expiry is far more likely to be a count of days than of years.
_LONGEST_PLAUSIBLE_EXPIRY = 30.0
_LONGEST_PLAUSIBLE_WHOLE_EXPIRY = 20.0  # 21 or 30 is more likely a month in days
# Longer than this, it is a date written as a number, such as 20270115 or a spreadsheet's 46402.
_LONGEST_EXPIRY = 20_000.0
_SPELLINGS = {"c": "call", "calls": "call", "p": "put", "puts": "put"}


@dataclass(frozen=True, eq=False)
class Option:
    """One option, or an array of them.

    Parameters
    ----------
    strike : float or array_like
        Positive, in the currency of the spot.
    expiry : float or array_like
        Time to expiry in years. Zero gives the payoff. A timedelta counts 365 days to the year.
    kind : {"call", "put"} or array_like of them
        "c", "P" and "Calls" are understood too.
    exercise : {"european", "american"}
    barrier : KnockOut or KnockIn, optional
    average : Average, optional
    payoff : PathPayoff, optional

    Examples
    --------
    >>> Option(strike=[90, 100, 110], expiry=0.5, kind="put").strike
    array([ 90., 100., 110.])
    """

    strike: Any
    expiry: Any
    kind: Any = "call"
    exercise: str = "european"
    barrier: KnockOut | KnockIn | None = None
    average: Average | None = None
    payoff: PathPayoff | None = None
    is_call: Any = field(init=False, repr=False)

    def __post_init__(self) -> None:
        index = check.aligned(strike=self.strike, expiry=self.expiry, kind=self.kind)
        object.__setattr__(self, "_index", index)
        check.store(self, "strike", check.numbers("strike", self.strike, check.POSITIVE))
        check.store(self, "expiry", _years(self.expiry))
        kind, is_call = _kinds(self.kind)
        check.store(self, "kind", kind)
        check.store(self, "is_call", is_call)
        exercise = check.choice("exercise", self.exercise, ("european", "american"))
        object.__setattr__(self, "exercise", exercise)
        if self.barrier is not None and not isinstance(self.barrier, KnockIn):
            check.instance("barrier", self.barrier, KnockOut)
        for name, expected in (("average", Average), ("payoff", PathPayoff)):
            if (feature := getattr(self, name)) is not None:
                check.instance(name, feature, expected)
                if (last := feature.times[-1]) > np.min(self.expiry, initial=np.inf) * (1 + 1e-12):
                    raise ValueError(
                        f"the {name}'s times must end by the expiry, {np.min(self.expiry):g}; "
                        f"got {last:g}"
                    )
        if self.payoff and not np.all(self.expiry):
            raise ValueError("an option with a payoff of its own needs an expiry above 0")
        if self.average and self.payoff:
            raise ValueError("give average or payoff, not both: a PathPayoff can take its own mean")
        check.common_shape(strike=self.strike, expiry=self.expiry, kind=self.kind)

    def __repr__(self) -> str:
        names = ["strike", "expiry", "kind", "exercise", "barrier"]
        names += [name for name in ("average", "payoff") if getattr(self, name)]
        return f"Option({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def _years(expiry: Any) -> Floats:
    if (days := _days(expiry)) is not None:
        return check.numbers("expiry", days / 365, check.NON_NEGATIVE)
    years = check.numbers("expiry", expiry, check.NON_NEGATIVE)
    if (longest := years.max(initial=0.0)) > _LONGEST_EXPIRY:
        raise ValueError(
            f"expiry must be in years (calendar days / 365), not a date; got {longest:.0f}"
        )
    if longest > (_LONGEST_PLAUSIBLE_EXPIRY if longest % 1 else _LONGEST_PLAUSIBLE_WHOLE_EXPIRY):
        warn(
            f"expiry = {longest:g} is read as years; for days write {longest:g} / 365. "
            "A timedelta is taken without question"
        )
    return years


def _days(expiry: Any) -> Floats | None:
    """Timedeltas of Python, NumPy or pandas in days, or None for anything else."""
    try:
        spans = np.asarray(expiry)
    except ValueError:
        return None
    if spans.dtype == object and spans.size and all(isinstance(s, timedelta) for s in spans.flat):
        spans = spans.astype("timedelta64[us]")
    return spans / np.timedelta64(1, "D") if spans.dtype.kind == "m" else None


def _kinds(kind: Any) -> tuple[NDArray[np.str_], NDArray[np.bool_]]:
    """Each kind in its standard spelling, and whether it is a call."""
    names = np.asarray(kind, dtype=str)
    is_call = np.asarray(names == "call")
    if (is_call | (names == "put")).all():
        return names, is_call
    spellings, position = np.unique(names, return_inverse=True)
    known = [_SPELLINGS.get(name.strip().lower(), str(name)) for name in spellings]
    tidy = [check.choice("kind", name, ("call", "put")) for name in known]
    return _kinds(np.array(tidy)[position])
