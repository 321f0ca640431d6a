"""The Hurst parameter, from a history and from option prices.

Chapters 13 and 14 teach it.
Read `from_history.py` first.
"""
