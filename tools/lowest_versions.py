"""Print constraints.txt with each of svlib's own dependencies lowered to its declared floor."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
floors = dict(dependency.split(">=") for dependency in project["dependencies"])
# Each of these is tied to the version of a package that is lowered, so pip must choose it.
unpinned = {*floors, "llvmlite"}

for name, version in floors.items():
    print(f"{name}=={version}")
for line in (ROOT / "constraints.txt").read_text().splitlines():
    if line.split("==")[0].lower() not in unpinned:
        print(line)
