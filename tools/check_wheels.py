"""Check that constraints.txt resolves to wheels on every platform and Python that we claim.

Usage: python tools/check_wheels.py [TARGET ...], where a target is like "windows" or "3.13".

pip's dry run finds another platform's wheels, but judges markers by the running interpreter. So
pip is asked for one layer of packages at a time, and their dependencies are followed here.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from check_python import minor_versions
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
MANYLINUX = ["manylinux2014_x86_64", *(f"manylinux_2_{n}_x86_64" for n in range(5, 29))]
PLATFORMS = {  # sys_platform, platform_system, platform_machine, wheel tags
    "linux": ("linux", "Linux", "x86_64", MANYLINUX),
    "windows": ("win32", "Windows", "AMD64", ["win_amd64"]),
    "apple-silicon": ("darwin", "Darwin", "arm64", ["macosx_14_0_arm64"]),
    "intel-mac": ("darwin", "Darwin", "x86_64", ["macosx_14_0_x86_64"]),
}
TARGETS = [
    (platform, f"3.{minor}")
    for platform, (system, _, machine, _) in PLATFORMS.items()
    for minor in minor_versions(system, machine)
]
Metadata = dict[str, Any]
pure_wheels: dict[str, Metadata] = {}  # the same on every platform, so asked for only once


def marker_values(platform: str, python: str) -> dict[str, str]:
    sys_platform, system, machine, _ = PLATFORMS[platform]
    return {
        "sys_platform": sys_platform,
        "platform_system": system,
        "platform_machine": machine,
        "os_name": "nt" if system == "Windows" else "posix",
        "python_version": python,
        "python_full_version": f"{python}.0",
        "implementation_version": f"{python}.0",
    }


def applicable(lines: list[str], values: dict[str, str], extra: str = "") -> list[Requirement]:
    requirements = [Requirement(line) for line in lines if line and not line.startswith("#")]
    return [r for r in requirements if not r.marker or r.marker.evaluate(values | {"extra": extra})]


def find_wheels(wanted: dict[str, str], platform: str, python: str) -> dict[str, Metadata]:
    """The metadata, by name, of each wanted package that has a wheel."""
    found = {
        name: pure_wheels[pin]
        for name, pin in wanted.items()
        if pin in pure_wheels
        and f"{python}.0" in SpecifierSet(pure_wheels[pin].get("requires_python", ""))
    }
    asked = {name: pin for name, pin in wanted.items() if name not in found}
    while asked:
        with tempfile.TemporaryDirectory() as target:
            command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--no-deps"]
            command += ["--ignore-installed", "--only-binary=:all:", "--report=-"]
            command += [f"--target={target}", f"--python-version={python}"]
            command += [f"--platform={tag}" for tag in PLATFORMS[platform][3]]
            run = subprocess.run([*command, *asked.values()], capture_output=True, encoding="utf-8")
        if run.returncode == 0:
            for item in json.loads(run.stdout)["install"]:
                name = canonicalize_name(item["metadata"]["name"])
                found[name] = item["metadata"]
                if item["download_info"]["url"].endswith("-none-any.whl"):
                    pure_wheels[asked[name]] = item["metadata"]
            break
        missing = re.search(
            r"(?:No matching distribution found for|Package) '?([\w.-]+)", run.stderr
        )
        if not missing or not asked.pop(canonicalize_name(missing[1]), None):
            sys.exit(run.stderr)
    return found


def faults(platform: str, python: str) -> list[str]:
    """What would stop an install of svlib and all its extras from pinned wheels."""
    values = marker_values(platform, python)
    constraints = applicable((ROOT / "constraints.txt").read_text().splitlines(), values)
    pins = {canonicalize_name(pin.name): pin.specifier for pin in constraints}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = sum(project["optional-dependencies"].values(), project["dependencies"])
    layer = [("svlib", requirement) for requirement in applicable(declared, values)]
    wheels: dict[str, Metadata] = {}
    followed, problems = set(), set()
    while layer:
        names = {canonicalize_name(requirement.name) for _, requirement in layer}
        wanted = {name: f"{name}{pins.get(name, '')}" for name in sorted(names - set(wheels))}
        wheels |= dict.fromkeys(wanted, {}) | find_wheels(wanted, platform, python)
        problems |= {f"{pin} has no wheel" for name, pin in wanted.items() if not wheels[name]}
        next_layer = []
        for parent, requirement in layer:
            name = canonicalize_name(requirement.name)
            if not wheels[name]:
                continue
            version = wheels[name]["version"]
            if name not in pins:
                problems.add(f"{name} is not pinned (the latest wheel is {version})")
            if not requirement.specifier.contains(version, prereleases=True):
                problems.add(f"{parent} needs {name}{requirement.specifier}, not {version}")
            for extra in {"", *requirement.extras}:
                if (name, extra) not in followed:
                    followed.add((name, extra))
                    needs = applicable(wheels[name].get("requires_dist", []), values, extra)
                    next_layer += [(name, need) for need in needs]
        layer = next_layer
    return sorted(problems)


def main(words: list[str]) -> int:
    chosen = [target for target in TARGETS if not words or set(words) & set(target)]
    if not chosen:
        sys.exit(f"Name a platform out of {list(PLATFORMS)}, or a supported Python such as 3.11")
    failed = False
    for platform, python in chosen:
        problems = faults(platform, python)
        print(f"{platform}, Python {python}: {'; '.join(problems) or 'ok'}", flush=True)
        failed |= bool(problems)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
