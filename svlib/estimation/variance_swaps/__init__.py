"""The fair price of variance, from a model or from a strip of options.

Chapter 19 teaches it.
Read `swap.py` first.
"""
