"""The same American put on the cheapest grid that a search found, with no control of the error.

It checks the ADI kernel. A user does not know that grid, and gets the time in american_heston.
"""

from dataclasses import replace
from functools import partial

from benchmarks.rows import american_heston

ROW = replace(
    american_heston.ROW,
    work="American Heston put, both grids searched",
    floor=10,
    kernel_check=True,
    ours=partial(american_heston.ours, steps=28, spot_steps=48, variance_steps=15),
)
