import re
import subprocess
import sys
import tomllib
from pathlib import Path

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
