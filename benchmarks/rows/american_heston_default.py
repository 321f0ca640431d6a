"""The same American put with no grid given, so that svlib pays for its own error control."""

from dataclasses import replace
from functools import partial

from benchmarks.rows import american_heston

ROW = replace(
    american_heston.ROW,
    work="The same put, at svlib's default settings",
    floor=None,
    aim=None,
    ours=partial(american_heston.ours, grid=(None, None, None)),
)
