"""The steps of `read_prices` and `read_chain`: bytes, cells, numbers, dates and layouts.

Chapter 17 uses them.
Read `table.py` first.
"""
