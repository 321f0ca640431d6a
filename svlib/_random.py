"""Seeds. There is no global random state, and results do not depend on the number of threads."""

from numbers import Integral

import numpy as np

Seed = int | np.random.Generator | None


def check_seed(seed: Seed) -> None:
    """Refuse anything but a non-negative int, a Generator, or None for fresh entropy."""
    if seed is None or isinstance(seed, np.random.Generator):
        return
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a non-negative int or a numpy Generator; got {seed!r}")


def fixed_seed(seed: Seed) -> int:
    """An int that can be used again and again, for common random numbers."""
    check_seed(seed)
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return int(seed)


def stream(seed: int, index: int = 0) -> np.random.Generator:
    """The independent stream number `index` of a fixed seed: one for each chunk of work."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(index,))))


def generator(seed: Seed) -> np.random.Generator:
    """One stream, for work that is not split into chunks."""
    return stream(fixed_seed(seed))
