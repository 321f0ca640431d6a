"""What the five sources print, beside what recomputing gives.

Chapter 18 sums it up, and each source has a notebook in `notebooks/replication`.
Read `claims.py` first.
"""
