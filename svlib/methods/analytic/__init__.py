"""Closed forms and series.

Chapters 01, 05 and 06 teach them.
Read `black.py` first.
"""
