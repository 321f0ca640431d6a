"""The same American put on the cheapest grid that a search found, with no control of the error."""

from dataclasses import replace
from functools import partial

from benchmarks.rows import american_heston

ROW = replace(
    american_heston.ROW,
    work="The same put, on a searched grid",
    floor=10,
    ours=partial(american_heston.ours, steps=28, spot_steps=48, variance_steps=15),
)
