"""The same two calibrations with the default loss, which is in prices."""

from dataclasses import replace
from functools import partial

from benchmarks.rows import bates_calibration

ROW = replace(
    bates_calibration.ROW,
    work="Bates calibration, the whole bundled chain, default loss in prices",
    accuracy=8.0,  # below what Heston leaves
    error_is="error in price, root mean square, on an index near 7,500",
    ours=partial(bates_calibration.trial, jumps=True, loss="price"),
    theirs=partial(bates_calibration.trial, jumps=False, loss="price"),
)
