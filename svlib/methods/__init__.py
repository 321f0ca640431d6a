"""How to price, with a folder for each family of methods.

Chapter 01 introduces `price`, which pairs a model with one of them.
Read `base.py`, then `catalogue.py`.
"""
