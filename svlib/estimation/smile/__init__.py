"""From option quotes to forwards, implied volatilities and a surface.

Chapter 02 teaches it, and chapter 22 the splines and local volatility.
Read `quotes.py` first.
"""
