"""Finite differences: the explicit scheme, Crank-Nicolson, ADI, and the grids that they stand on.

Chapter 16 teaches them.
Read `explicit.py` first.
"""
