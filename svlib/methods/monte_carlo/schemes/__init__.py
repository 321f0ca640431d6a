"""How each family of models is stepped through time in a simulation.

Chapters 06 and 07 teach the first schemes, and chapters 09, 14, 21 and 22 add their own.
Read `base.py` first.
"""
