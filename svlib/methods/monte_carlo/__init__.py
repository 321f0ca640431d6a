"""Prices by simulation, and the paths themselves.

Chapter 06 teaches it, and chapter 24 the options that depend on the path.
Read `pricer.py` first.
"""
