"""What nbval does not check: that the saved notebooks are whole, clean and linked."""

import ast
import json
import re
import symtable
from pathlib import Path

import nbformat
import pytest

from svlib.book import notebooks_in
from svlib.replication.ledger import SOURCES

ROOT = Path(__file__).parents[2]
NOTEBOOKS = notebooks_in(ROOT / "notebooks")
CHAPTERS = sorted((ROOT / "notebooks").glob("[0-9]*.ipynb"))
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda p: p.relative_to(ROOT).as_posix())


def cells(path, kind):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == kind]


def prose(path):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    return "\n\n".join(cell.source for cell in cells(path, "markdown"))


def test_the_book_has_every_chapter():
    assert [path.name[:2] for path in CHAPTERS] == [f"{n:02d}" for n in range(26)]
    assert {path.stem for path in NOTEBOOKS if path.parent.name == "replication"} == set(SOURCES)


@each(NOTEBOOKS)
def test_it_was_run_from_top_to_bottom(path):
    counts = [cell.execution_count for cell in cells(path, "code")]
    assert counts == list(range(1, len(counts) + 1))


@each(NOTEBOOKS)
def test_saved_outputs_are_clean(path):
    assert path.stat().st_size < 1_600_000
    assert "widgets" not in nbformat.read(path, as_version=4).metadata
    for cell in cells(path, "code"):
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr"
            text = json.dumps([output.get("text"), output.get("data", {}).get("text/plain")])
            assert not re.search(r"(?<![\w.])/(home|root|tmp|usr|Users|work)/|it/s\]", text)


@each(NOTEBOOKS)
def test_only_widgets_and_timings_escape_validation(path):
    for cell in cells(path, "code"):
        assert "NBVAL" not in cell.source
        if tags := set(cell.metadata.get("tags", ())) - {"hide-input"}:
            assert tags == {"nbval-ignore-output"}
            assert re.search(r"explore\(|widgets\.|perf_counter|process_time|timeit", cell.source)


def bound_names(source):
    symbols = symtable.symtable(source, "cell", "exec").get_symbols()
    return {symbol.get_name() for symbol in symbols if symbol.is_assigned()}


def globals_read(table):
    own = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global()}
    return own.union(*map(globals_read, table.get_children()))


@each(CHAPTERS)
def test_no_later_cell_rebinds_what_a_slider_reads(path):
    sources = [cell.source for cell in cells(path, "code")]
    functions = {}
    for position, source in enumerate(sources):
        for table in symtable.symtable(source, "cell", "exec").get_children():
            functions[table.get_name()] = globals_read(table)
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "figures.explore":
                direct = {n.id for n in ast.walk(node.args[0]) if isinstance(n, ast.Name)}
                read = set().union(*(functions.get(name, set()) for name in direct))
                while more := set().union(*(functions.get(name, ()) for name in read)) - read:
                    read |= more
                assert not read & bound_names("\n".join(sources[position + 1 :]))


@each(CHAPTERS[1:])
def test_every_exercise_has_a_worked_solution(path):
    asked = re.findall(r"^\*\*Exercise (\d+)", prose(path), re.M)
    solved = re.findall(r"^#+ Exercise (\d+)", prose(path.parent / "solutions" / path.name), re.M)
    assert len(asked) >= 4 and asked == solved


@each(CHAPTERS)
def test_a_chapter_links_to_its_neighbours(path):
    position, last = CHAPTERS.index(path), cells(path, "markdown")[-1].source
    for other in CHAPTERS[max(position - 1, 0) : position + 2]:
        assert other == path or f"({other.name})" in last


@each([*NOTEBOOKS, *PAGES])
def test_every_link_leads_somewhere(path):
    text = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$\n]*\$", "", prose(path), flags=re.S)
    for target in re.findall(r"\]\(([^)\s]+)\)", text):
        assert "#" not in target, "anchors are spelt differently in JupyterLab and in HTML"
        assert (path.parent / target).exists(), target
