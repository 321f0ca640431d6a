"""From option quotes to forwards, implied volatilities and a surface.

Chapter 02 teaches it, chapter 22 the splines and local volatility, and chapter 25 American quotes.
Read `quotes.py` first.
"""
