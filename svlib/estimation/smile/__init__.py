"""From option quotes to forwards, implied volatilities and a surface.

Chapter 02 teaches it.
Read `quotes.py` first.
"""
