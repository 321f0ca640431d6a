"""From data to a model, with a folder for each subject.

Chapters 02 to 04 begin it.
Read `results.py` first.
"""
