"""The package, installed outside the checkout in an environment of its own."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.system
ROOT = Path(__file__).parents[2]


def built_wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("package", [built_wheel, git_url])
def test_the_book_runs_from_an_install(package, tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    environment = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("PYTHONPATH", None)

    def run(program, *words):
        command = [scripts / program, *words]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    constraints = ROOT / "constraints.txt"
    run("pip", "install", "-q", "--no-compile", "-c", constraints, package(tmp_path / "dist"))
    assert run("python", "-c", "import svlib; print(svlib.__file__)").startswith(str(tmp_path))

    run("svlib", "lab", "course", "--copy-only")
    laid_out = {
        path.relative_to(tmp_path / "course") for path in tmp_path.glob("course/**/*.ipynb")
    }
    book = ROOT / "notebooks"
    assert laid_out == {
        path.relative_to(book) for path in book.rglob("*.ipynb") if "-checkpoint" not in path.name
    }
    run("jupyter", "execute", "course/04_garch.ipynb")
    assert "verdict  reproduced" in run("svlib", "replicate", "lin", "--chapter", "4")
