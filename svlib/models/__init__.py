"""What moves: parameters, dynamics and characteristic functions, one family a file.

Chapter 01 introduces the first model, and later chapters bring their own.
Read `base.py`, then `heston.py`.
"""
