"""ARCH, GARCH and NGARCH by maximum likelihood.

Chapters 04 and 15 teach them.
Read `garch_fit.py` first.
"""
