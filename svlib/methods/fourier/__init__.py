"""Prices from a characteristic function.

Chapter 07 teaches them.
Read `inversion.py` first.
"""
