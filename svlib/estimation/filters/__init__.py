"""From past closes to the distribution of a hidden volatility.

Chapter 10 teaches the filters.
Read `particle_filter.py` first.
"""
