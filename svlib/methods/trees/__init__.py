"""Recombining trees.

Chapters 11 and 12 teach them, and chapter 20 the tree with two factors.
Read `crr.py` first.
"""
