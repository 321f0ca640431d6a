"""Settings shared by tests, doctests and notebook runs."""

import os

from hypothesis import settings

os.environ["SVLIB_PROGRESS"] = "0"
os.environ["SVLIB_CHECK_SLIDERS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
