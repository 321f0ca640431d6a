"""A thousand quadrinomial trees, against the plain NumPy version that chapter 12 writes."""

from typing import Any

import numpy as np

from benchmarks.harness import Row, Trial

_SPOT, _RATE, _EXPIRY, _P = 1139.93, 0.01, 29 / 365, 0.135
_STEPS, _TREES = 100, 1000
_INPUTS = np.random.default_rng(12)
_VOLS = 0.13 * np.exp(0.2 * _INPUTS.standard_normal(1000))
_STRIKES = np.sort(_INPUTS.uniform(950, 1250, 43))


def _chances(eta: Any, p: float) -> Any:
    return np.array(
        [(1 - eta + eta**2) / 2 - p, 3 * p - eta**2, (1 + eta + eta**2) / 2 - 3 * p, p + 0 * eta]
    )


def _plain_tree(vols: Any) -> Any:
    """Chapter 12's function: every strike from one tree's last layer."""
    dt = _EXPIRY / len(vols)
    x, mass = np.log([_SPOT]), np.ones(1)
    for vol in vols:
        spacing = vol * np.sqrt(dt)
        above = np.ceil(x / spacing)
        gap = above - x / spacing
        upward = _chances(np.minimum(gap, 1 - gap), _P)
        flow = mass * np.where(gap <= 0.5, upward[::-1], upward)
        level = (above - above[0]).astype(int) + np.arange(4)[:, None]
        mass = np.bincount(level.ravel(), flow.ravel())
        x = (above[0] - 2 + np.arange(mass.size)) * spacing + (_RATE - vol**2 / 2) * dt
    return np.exp(-_RATE * _EXPIRY) * np.maximum(np.exp(x) - _STRIKES[:, None], 0) @ mass


def _setting() -> tuple[Any, Any]:
    import svlib as sv

    return sv.VolDistribution(_VOLS), sv.QuadrinomialTree(_STEPS, _TREES, _P, seed=1, grid="fixed")


def _run_ours() -> Any:
    import svlib as sv

    model, tree = _setting()
    return sv.price(model, sv.Option(_STRIKES, _EXPIRY), sv.Market(_SPOT, _RATE), tree).value


def _plain(draws: Any) -> Any:
    return np.mean([_plain_tree(vols) for vols in draws], axis=0)


def _ours() -> Trial:
    model, tree = _setting()
    plain = _plain(tree.sampled_vols(model))
    return Trial(_run_ours, lambda values: np.abs(values - plain).max())


def _theirs() -> Trial:
    model, tree = _setting()
    draws, compiled = tree.sampled_vols(model), _run_ours()
    return Trial(lambda: _plain(draws), lambda values: np.abs(values - compiled).max())


ROW = Row(
    work="Quadrinomial tree, 1,000 trees, 100 steps, 43 strikes",
    peer="the chapter's plain NumPy version",
    floor=20,
    aim=100,
    accuracy=1e-8,
    error_is="largest difference between the two, on the same volatilities",
    ours=_ours,
    theirs=_theirs,
    kernel_check=True,
)
