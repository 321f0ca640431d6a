"""Draw a small tree (chapters 11 and 12)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from svlib.methods.trees.lattice import Lattice


def draw_tree(ax: Axes, lattice: Lattice, color: str) -> None:
    """Draw what a tree's `lattice` method returns. Likelier branches and nodes are heavier."""
    for i, successors in enumerate(lattice.successors):
        parent, branch = np.nonzero(lattice.probabilities[i] > 0)
        starts, ends = lattice.prices[i][parent], lattice.prices[i + 1][successors[parent, branch]]
        now, later = lattice.times[i : i + 2]
        lines = [[(now, start), (later, end)] for start, end in zip(starts, ends, strict=True)]
        widths = 0.2 + 1.6 * lattice.probabilities[i][parent, branch]
        ax.add_collection(LineCollection(lines, colors=color, linewidths=widths, alpha=0.55))
    for time, prices, mass in zip(lattice.times, lattice.prices, lattice.masses(), strict=True):
        ax.scatter(np.full(prices.size, time), prices, s=4 + 70 * mass, color=color, zorder=3)
    ax.set(xlabel="Years", ylabel="Price")
    ax.grid(False)
