"""Links: how a latent factor Y sets the volatility sigma(Y) (chapters 10 and 13)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib import _vecmath
from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.errors import warn

Link = str | Callable[[Floats], Floats]

# sigma(y) = e^y, e^-|y|, sqrt|y| and |y|. A kernel knows a link by its position here.
LINKS = ("exp", "exp_abs", "sqrt", "abs")


def check_function(name: str, function: Any, named: tuple[str, ...] = LINKS) -> Link:
    """Return one of the `named` choices, or a reader's own function of an array."""
    if not callable(function):
        return check.choice(name, function, named)
    try:
        with np.errstate(all="ignore"):
            np.broadcast_to(function(np.array([0.1, 0.2])), (2,))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must take a NumPy array and return one of the same shape, "
            f"so use np.exp and not math.exp; calling it gave: {error}"
        ) from None
    return function


def link_vol(link: Link, y: Any) -> Floats:
    """The volatility |sigma(y)|, in the shape of `y`."""
    y = check.as_floats("y", y)
    if callable(link):
        return np.abs(np.broadcast_to(check.as_floats("link(y)", link(y)), y.shape))
    vol = np.empty(y.size)
    fill_vol(LINKS.index(link), np.array(y).ravel(), vol)
    return vol.reshape(y.shape)


def warn_if_not_logs(link: Link, **levels: float | None) -> None:
    """Under the link e^y, a level between 0 and 1 is most likely a volatility and not its log."""
    for name, level in levels.items():
        if link == "exp" and level is not None and 0 < level < 1:
            warn(
                f"{name} = {level:g} is a log volatility, and means a vol of "
                f"{math.exp(level):.0%}; for {level:.0%} write np.log({level:g})"
            )


def link_inverse(link: Link, vol: float, near: float = 0.0) -> float:
    """The factor that gives `vol` under a named link, with the sign of `near` if there are two."""
    if link in ("sqrt", "abs"):
        return math.copysign(vol * vol if link == "sqrt" else vol, near)
    if callable(link) or vol <= 0 or (link == "exp_abs" and vol > 1):
        raise ValueError(f"no factor is known that gives vol = {vol:g} under the link {link!r}")
    return math.log(vol) if link == "exp" else math.copysign(math.log(vol), near)


@kernel(fastmath=FUSE)
def fill_vol(link: int, y: Floats, vol: Floats) -> None:
    """Write sigma(y) into `vol`, for the link at this position in `LINKS`."""
    # One loop for each link, so that each is vectorised.
    if link == 0:
        for i in range(y.size):
            vol[i] = _vecmath.exp(y[i])
    elif link == 1:
        for i in range(y.size):
            vol[i] = _vecmath.exp(-abs(y[i]))
    elif link == 2:
        for i in range(y.size):
            vol[i] = math.sqrt(abs(y[i]))
    else:
        for i in range(y.size):
            vol[i] = abs(y[i])
