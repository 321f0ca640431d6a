"""Stop `make` before it installs anything, if the pinned packages have no wheels for this Python.

Any Python 3 may run this file, so it keeps to old syntax and the standard library.
"""

import platform
import sys

OLDEST, NEWEST, NEWEST_ON_INTEL_MAC = 11, 15, 13


def minor_versions(system: str, machine: str) -> range:
    """The values of N for which Python 3.N needs no compiler."""
    intel_mac = (system, machine) == ("darwin", "x86_64")
    return range(OLDEST, (NEWEST_ON_INTEL_MAC if intel_mac else NEWEST) + 1)


def objection(minor: int, system: str, machine: str) -> str:
    """Why svlib cannot be installed here, or an empty string if it can."""
    supported = minor_versions(system, machine)
    if minor in supported:
        return ""
    where = "" if supported[-1] == NEWEST else " on an Intel Mac, where numba's wheels stop"
    return (
        f"svlib needs Python 3.{supported[0]} to 3.{supported[-1]}{where}; this is 3.{minor}. "
        f"Run make with PYTHON=python3.{supported[-1]}, for example, after deleting any .venv"
    )


if __name__ == "__main__":
    sys.exit(objection(sys.version_info[1], sys.platform, platform.machine()) or None)
