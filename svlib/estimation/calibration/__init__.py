"""Fit a model's parameters to option prices.

Chapter 08 teaches it.
Read `calibrate.py` first.
"""
