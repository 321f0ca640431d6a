"""What repeats a fit or a trade over many dates.

Chapters 08, 14 and 21 use the sweeps, chapter 20 the backtest and chapter 23 the hedge.
Read `sweep.py` first.
"""
