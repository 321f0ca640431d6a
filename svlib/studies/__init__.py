"""What repeats a fit or a trade over many dates.

Chapters 08 and 14 use the sweeps.
Read `sweep.py` first.
"""
