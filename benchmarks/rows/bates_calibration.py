"""Bates fitted to the implied vols of the whole bundled chain, against our own fit of Heston.

A ratio of 0.2 means that the three more parameters take five times as long.
"""

from benchmarks.harness import Row, Trial

_START, _JUMPS = (0.04, 2.0, 0.04, 0.5, -0.6), (0.5, -0.1, 0.1)


def trial(jumps: bool, loss: str = "vol") -> Trial:
    import svlib as sv

    quotes = sv.smile_quotes(sv.load_chain())
    task = quotes.mid, quotes.option, quotes.market
    start = sv.Bates(*_START, *_JUMPS) if jumps else sv.Heston(*_START)
    return Trial(lambda: sv.calibrate(start, *task, loss=loss), lambda fit: fit.rmse)


ROW = Row(
    work="Bates calibration, the whole bundled chain, loss in vols",
    peer="Our own Heston calibration",
    floor=0.2,
    aim=0.5,
    accuracy=0.01,
    error_is="error in implied vol, root mean square",
    ours=lambda: trial(jumps=True),
    theirs=lambda: trial(jumps=False),
)
