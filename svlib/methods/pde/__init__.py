"""Finite differences: the explicit scheme, ADI, and the grids that they stand on.

Chapter 16 teaches them.
Read `explicit.py` first.
"""
