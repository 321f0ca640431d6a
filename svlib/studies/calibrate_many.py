"""Calibrate one model to each of many chains (chapter 08)."""

import inspect
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

from svlib import _checks as check
from svlib._random import fixed_seed
from svlib.errors import warn
from svlib.estimation.calibration.calibrate import calibrate
from svlib.estimation.calibration.losses import LOSSES
from svlib.estimation.calibration.result import Calibration
from svlib.estimation.calibration.search_space import SearchSpace, fixed_names
from svlib.methods.base import Method
from svlib.models.base import Model
from svlib.studies.chains import unpack_chain
from svlib.studies.sweep import Sweep, run_sweep


def calibrate_many(
    model: Model, chains: Mapping[Hashable, Any], executor: Executor | None = None, **settings: Any
) -> Sweep[Calibration]:
    """Calibrate to each of many chains, here or on any executor, with identical results.

    Parameters
    ----------
    model : Model
        The start of every fit.
    chains : dict
        By date or any other key: the result of `smile_quotes`, a raw chain to pass to it, or a
        tuple ``(prices, option, market)``.
    executor : concurrent.futures.Executor, optional
        A pool of threads or processes, or a Dask cluster's ``Client.get_executor()``.
    **settings
        Passed to `calibrate`.

    Returns
    -------
    Sweep
        `.results` and `.failures`, by key. A chain that fails does not lose the others.

    Examples
    --------
    >>> import svlib as sv
    >>> call, market = sv.Option(100, 1.0), sv.Market(100)
    >>> days = {"Monday": (7.97, call, market), "Tuesday": (11.92, call, market)}
    >>> sweep = calibrate_many(sv.BlackScholes(0.1), days)
    >>> [round(fit.model.vol, 3) for fit in sweep.results.values()]
    [0.2, 0.3]
    """
    check.instance("chains", chains, Mapping)
    # A mistake that every job would share is raised once, here.
    inspect.signature(calibrate).bind(model, None, None, None, **settings)
    settings["fixed"] = fixed_names(settings.get("fixed"))  # an iterator would serve only once
    SearchSpace.of(model, settings["fixed"], settings.get("bounds"))
    check.choice("loss", settings.get("loss", "price"), LOSSES)
    settings["seed"] = fixed_seed(settings.get("seed", 0))
    if (method := settings.get("method")) is not None:
        check.instance("method", method, Method)
        settings["method"] = method.with_fixed_seed()
    sweep = run_sweep(partial(_calibrate_chain, model, settings), chains, executor, "chains")
    # A worker process's own warnings never reach the caller.
    if stuck := [key for key, fit in sweep.results.items() if not fit.converged]:
        warn(f"{len(stuck)} of {len(chains)} fits did not converge. The first is {stuck[0]}")
    return sweep


def _calibrate_chain(model: Model, settings: dict[str, Any], chain: Any) -> Calibration:
    return calibrate(model, *unpack_chain(chain), **settings)
