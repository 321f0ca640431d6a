"""Prices by simulation, and the paths themselves.

Chapter 06 teaches it.
Read `pricer.py` first.
"""
