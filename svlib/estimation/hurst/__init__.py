"""The Hurst parameter, from a history and from option prices.

Chapters 13, 14 and 21 teach it.
Read `from_history.py` first.
"""
