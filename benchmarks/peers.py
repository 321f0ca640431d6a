"""Every row of the speed table against its peer, each side in a fresh process."""

import json
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks import rows
from benchmarks.harness import Row
from benchmarks.report import duration, print_header, print_row

ROOT = Path(__file__).resolve().parent.parent
OLD_NUMPY_PYTHON = ROOT / ".venv-peers" / "bin" / "python"


def measure(python: str | Path, *words: str) -> dict[str, float]:
    command = [python, "-m", "benchmarks.harness", *words]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError((done.stderr.strip().splitlines() or ["it crashed"])[-1])
    return json.loads(done.stdout.splitlines()[-1])


def compare(name: str, row: Row) -> list[str]:
    one, every = measure(sys.executable, name, "ours", "1"), measure(sys.executable, name, "ours")
    ours = [duration(one["seconds"]), duration(every["seconds"]), f"{one['error']:.1e}"]
    try:
        peer = measure(OLD_NUMPY_PYTHON if row.old_numpy else sys.executable, name, "theirs")
    except (RuntimeError, FileNotFoundError) as error:
        return ["", "", *ours, "", "", f"the peer is not installed or did not run: {error}"]
    work = peer["seconds"] * ((peer["error"] / one["error"]) ** 2 if row.equal_error else 1.0)
    ratio = work / one["seconds"]
    if not one["error"] <= row.accuracy:
        verdict = f"does not count: our error is over {row.accuracy:g}"
    elif row.floor is None or row.aim is None:
        verdict = "for information"
    elif ratio < row.floor:
        verdict = "floor MISSED"
    else:
        verdict = "aim met" if ratio >= row.aim else "floor met"
    theirs = [duration(peer["seconds"]), f"{peer['error']:.1e}"]
    return [*theirs, *ours, f"{ratio:.1f}x", f"{work / every['seconds']:.1f}x", verdict]


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(rows.__path__)]
    table = {name: import_module(f"benchmarks.rows.{name}").ROW for name in names}
    print_header(
        *("Work", "Floor / aim", "Peer", "Its error", "One thread", "All threads", "Our error"),
        *("Ratio, one", "Ratio, all", "Verdict"),
    )
    for name, row in table.items():
        targets = f"{row.floor:g}x / {row.aim:g}x" if row.floor else ""
        print_row(row.work, targets, *compare(name, row))
    print()
    print_header("Work", "Peer", "The error is", "Counts under")
    for row in table.values():
        print_row(row.work, row.peer, row.error_is, f"{row.accuracy:g}")
