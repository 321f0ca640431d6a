"""Closed forms, series, and the integral equation of early exercise.

Chapters 01, 05 and 06 teach the first of them, and chapters 22, 24 and 25 the rest.
Read `black.py` first.
"""
