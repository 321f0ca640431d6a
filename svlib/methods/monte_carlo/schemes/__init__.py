"""How each family of models is stepped through time in a simulation.

Chapters 06 and 07 teach the schemes.
Read `base.py` first.
"""
