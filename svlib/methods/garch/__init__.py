"""Backward induction under NGARCH: Ritchken and Trevor's lattice, and a fixed grid.

Chapter 15 teaches both.
Read `ritchken_trevor.py` first.
"""
