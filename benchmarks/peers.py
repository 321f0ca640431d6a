"""Every row of the speed table against its peer, each side on one thread in a fresh process."""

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


def verdict(row: Row, ours: dict[str, float], ratio: float) -> str:
    def meets(target: float) -> bool:
        return ours["seconds"] <= target if row.in_seconds else ratio >= target

    if not ours["error"] <= row.accuracy:
        return f"does not count: our error is over {row.accuracy:g}"
    if not meets(row.floor):
        return "floor MISSED"
    return "aim met" if meets(row.aim) else "floor met"


def compare(name: str, row: Row) -> list[str]:
    ours = measure(sys.executable, name, "ours")
    cells = [duration(ours["seconds"]), f"{ours['error']:.1e}"]
    try:
        peer = measure(OLD_NUMPY_PYTHON if row.old_numpy else sys.executable, name, "theirs")
    except (RuntimeError, FileNotFoundError) as error:
        return [*cells, "", "", "", f"the peer is not installed or did not run: {error}"]
    work = peer["seconds"] * ((peer["error"] / ours["error"]) ** 2 if row.equal_error else 1.0)
    ratio = work / ours["seconds"]
    cells += [duration(peer["seconds"]), f"{peer['error']:.1e}"]
    return [*cells, f"{ratio:.3g}x", verdict(row, ours, ratio)]


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(rows.__path__)]
    found = [(name, import_module(f"benchmarks.rows.{name}").ROW) for name in names]
    table = dict(sorted(found, key=lambda each: each[1].kernel_check))
    print_header(
        "Work", "Floor / aim", "svlib", "Our error", "Peer", "Its error", "Ratio", "Verdict"
    )
    for name, row in table.items():
        label, unit = "Kernel check: " * row.kernel_check, " s" if row.in_seconds else "x"
        print_row(label + row.work, f"{row.floor:g}{unit} / {row.aim:g}{unit}", *compare(name, row))
    print()
    print_header("Work", "Peer", "The error is", "Counts under")
    for row in table.values():
        print_row(row.work, row.peer, row.error_is, f"{row.accuracy:g}")
