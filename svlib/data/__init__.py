"""Bundled data sets, readers of users' files, and chain cleaning.

Chapter 02 teaches the cleaning, and chapter 17 the readers.
Read `bundled.py` first.
"""
