"""From past closes to the distribution of a hidden volatility.

Chapter 10 teaches the filters, and chapter 20 adds leverage and the risk premium.
Read `particle_filter.py` first.
"""
