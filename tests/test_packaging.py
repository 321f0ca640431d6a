import importlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import svlib as sv

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_conda_and_pip_list_the_same_dependencies():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = {*PROJECT["dependencies"], f"python{PROJECT['requires-python']}", "pip"}
    assert {entry for entry in conda if isinstance(entry, str)} == expected


def test_every_dependency_is_pinned():
    def name(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    lines = (ROOT / "constraints.txt").read_text().splitlines()
    wanted = sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])
    assert {name(entry) for entry in wanted} <= {name(line) for line in lines if "==" in line}


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    return importlib.import_module


def test_each_package_has_one_pin_on_each_platform(tool):
    check = tool("check_wheels")
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    names = sorted({line.split("==")[0] for line in lines if not line.startswith("#")})
    for platform, python in check.TARGETS:
        pins = check.applicable(lines, check.marker_values(platform, python))
        assert sorted(pin.name for pin in pins) == names, (platform, python)


def test_make_and_the_readme_name_the_same_pythons(tool):
    check = tool("check_python")
    assert PROJECT["requires-python"] == f">=3.{check.OLDEST}"
    span = f"Python 3.{check.OLDEST} to 3.{check.NEWEST}"
    readme = (ROOT / "README.md").read_text()
    assert f"{span} (to 3.{check.NEWEST_ON_INTEL_MAC} on an Intel Mac)" in readme
    assert span in check.objection(check.OLDEST - 1, "linux", "x86_64")
    assert span in check.objection(check.NEWEST + 1, "win32", "AMD64")
    assert "Intel Mac" in check.objection(check.NEWEST, "darwin", "x86_64")
    assert check.objection(check.NEWEST, "darwin", "arm64") == ""


def test_the_lowest_versions_are_the_declared_floors():
    script = ROOT / "tools" / "lowest_versions.py"
    pins = subprocess.check_output([sys.executable, script], text=True).splitlines()
    for dependency in PROJECT["dependencies"]:
        name, floor = dependency.split(">=")
        assert [pin for pin in pins if pin.startswith(f"{name}==")] == [f"{name}=={floor}"]


def test_the_version_is_the_same_in_both_places():
    assert sv.__version__ == PROJECT["version"]


def test_no_public_name_loads_the_plotting_libraries():
    program = (
        "import sys, svlib; [getattr(svlib, name) for name in svlib.__all__];"
        "print([name for name in ('matplotlib', 'ipywidgets') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_every_public_name_is_documented():
    assert [name for name in sv.__all__ if not getattr(sv, name).__doc__] == []
