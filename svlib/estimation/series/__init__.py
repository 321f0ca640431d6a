"""Returns, and the volatility that they show.

Chapter 03 teaches it.
Read `historical.py` first.
"""
