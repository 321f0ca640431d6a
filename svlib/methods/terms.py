"""Break a request into the pieces that one method can be given at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from svlib.contracts import Batch, KnockIn
from svlib.methods.base import Method
from svlib.methods.catalogue import by_parity, choose_method
from svlib.models.base import Model
from svlib.models.local_vol import LocalVol


class Term(NamedTuple):
    """What `method` gives for `batch` under `model`, times `sign`, is added to these `rows`."""

    rows: NDArray[np.intp]
    sign: float
    model: Model
    batch: Batch
    method: Method


def vols_of(model: Any, batch: Batch) -> Any:
    """The model's current volatility: one number, None, or one for each entry."""
    vol = model.current_vol
    return np.broadcast_to(vol, batch.shape).ravel() if np.ndim(vol) else vol


def settled(batch: Batch) -> NDArray[np.bool_]:
    """The entries that are worth their payoff: expired, and with any barrier in their favour."""
    if batch.barrier is None:
        return batch.expiry == 0
    alive = batch.barrier.touched(batch.spot) == isinstance(batch.barrier, KnockIn)
    return (batch.expiry == 0) & alive


def terms(model: Model, batch: Batch, method: Method | None) -> Iterator[Term]:
    """The entries that still need a model, each with the caller's method or its own default."""
    chosen, vols = choose_method(model, batch, method), vols_of(model, batch)
    for rows, part in _alike(batch):
        if part.features != batch.features and method is None:
            solver = choose_method(model, part, None)
        else:
            solver = chosen
        for sign, piece in by_parity(type(solver), model, part):
            if isinstance(model, LocalVol) and model.has_forwards:
                # A flat rate gives the surface's forward at the expiry, but not on the way there.
                for own, alike in piece.groups("expiry"):
                    aligned = model.until(float(alike.expiry[0]), alike.curve)
                    yield Term(rows[own], sign, aligned, alike, solver)
            elif not np.ndim(vols):
                yield Term(rows, sign, model, piece, solver)
            elif solver.vol_arrays:
                yield Term(rows, sign, model.with_vol(vols[rows]), piece, solver)
            else:
                for vol in np.unique(vols[rows]):
                    same = vols[rows] == vol
                    yield Term(rows[same], sign, model.with_vol(vol), piece.take(same), solver)


def _alike(batch: Batch) -> Iterator[tuple[NDArray[np.intp], Batch]]:
    """The live entries, with those apart that a dividend or a barrier no longer concerns."""
    live = batch.expiry > 0
    sets = [(live, batch)]
    if batch.barrier:
        touched = batch.barrier.touched(batch.spot)
        sets = [(live & ~touched, batch)]
        if isinstance(batch.barrier, KnockIn):
            sets.append((live & touched, replace(batch, barrier=None)))
    if batch.cash_dividends:
        paid = batch.expiry >= batch.cash_dividends[0][0]
        sets = [(mask & side, whole) for mask, whole in sets for side in (paid, ~paid)]
    for mask, whole in sets:
        if (rows := np.flatnonzero(mask)).size:
            yield rows, whole if rows.size == len(whole) else whole.take(rows)
