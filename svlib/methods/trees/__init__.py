"""Recombining trees.

Chapters 11 and 12 teach them.
Read `crr.py` first.
"""
