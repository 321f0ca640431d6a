r"""The time steps of the Crank-Nicolson method (chapter 16).

To advance :math:`V' = A V`, half of A acts on the old values and half on the new:

.. math:: (I - \Delta t A / 2) V_{new} = (I + \Delta t A / 2) V_{old}.

A links each node to its two neighbours, so the system is tridiagonal. Arrays are indexed
[node, option]: options that differ only in their payoffs share one elimination.
"""

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.methods.pde.axis import hop_rates


@kernel(fastmath=FUSE)
def march(
    value: Floats,
    nodes: Floats,
    variance: Floats,
    drift: Floats,
    discount: Floats,
    growth: Floats,
    implicit: Floats,
    strike: Floats,
    sign: Floats,
    alive: Floats,
    american: bool,
) -> None:
    """Step `value` back in place. `implicit[step]` is the share of A that acts on the new values.

    `variance[step, node]`, `drift[step]` and `discount[step]` are those of the price over a whole
    step, after which a node stands for the price `growth[step] * node`. `alive` is 0 at a barrier.
    """
    n, options = value.shape
    known, work = np.empty((n, options)), np.empty((n, options))
    for step in range(drift.size):
        rates = hop_rates(nodes, drift[step] * nodes, variance[step] * nodes**2)
        rates[:, 0] = rates[:, -1] = 0.0
        old = (1 - implicit[step]) * rates
        for i in range(n):
            down, up = old[0, i], old[1, i]
            below, above, kept = max(i - 1, 0), min(i + 1, n - 1), alive[i] * discount[step]
            for k in range(options):
                flow = down * (value[below, k] - value[i, k]) + up * (value[above, k] - value[i, k])
                known[i, k] = kept * (value[i, k] + flow)
        for i in range(n):
            for k in range(options):
                exercise = sign[k] * (growth[step] * nodes[i] - strike[k])
                value[i, k] = exercise if american else -np.inf
        rates -= old
        _sweep(rates[0], rates[1], known, work, value, 1)
        if american:  # each sweep is exact on one side of the prices at which to exercise
            _sweep(rates[1], rates[0], known, work, value, -1)


@kernel(fastmath=FUSE)
def _sweep(
    behind: Floats, ahead: Floats, known: Floats, work: Floats, value: Floats, way: int
) -> None:
    """Thomas's algorithm, eliminating up or down the nodes, with `value` as a floor.

    Applying the floor while substituting back is Brennan and Schwartz's way to exercise early.
    """
    n, options = value.shape
    first, last = (0, n - 1) if way > 0 else (n - 1, 0)
    pull = np.zeros(n)
    work[first] = known[first]
    for i in range(first + way, last + way, way):
        scale = 1.0 / (1.0 + ahead[i] + behind[i] * (1.0 - pull[i - way]))
        pull[i], push = ahead[i] * scale, behind[i] * scale
        here, before, given = work[i], work[i - way], known[i]
        for k in range(options):
            here[k] = scale * given[k] + push * before[k]
    for i in range(last, first - way, -way):
        here, after, given = value[i], work[i] if i == last else value[i + way], work[i]
        for k in range(options):
            here[k] = max(here[k], given[k] + pull[i] * after[k])
