"""Build the static edition from the committed notebooks, without running them or using a network.

Usage: python tools/build_html.py [--no-solutions] [--out FOLDER]   (default: build/html)
"""

import argparse
import inspect
import re
import shutil
import sys
import tempfile
from dataclasses import is_dataclass
from itertools import starmap
from pathlib import Path
from typing import get_origin

from sphinx.cmd.build import build_main

import svlib
from svlib import figures
from svlib.book import without_solution_links

ROOT = Path(__file__).resolve().parent.parent
PART_TWO = 19  # its first chapter
SECTIONS = {
    "contracts": "Contracts and results",
    "pricing": "Pricing",
    "models": "Models",
    "methods": "Methods",
    "estimation": "Estimation",
    "studies": "Studies",
    "data": "Data",
    "replication": "Replication",
}
SOURCE_LINK = re.compile(r"\]\((?:\.\./)+(svlib/[\w/]+\.py)\)")
# A notebook cannot link to the source, since a reader's copy of it lies elsewhere.
SOURCE_NAME = re.compile(r"(?<!\[)`(svlib/[\w/]+\.py)`")


def entry(path: str, item: object) -> str:
    if not inspect.isclass(item):
        return f".. autofunction:: {path}\n"
    hidden = "solve, solve_greeks, supports, slack"  # what `price` asks of a method
    if not issubclass(item, Exception) and "_" in {
        n[0] for n in inspect.signature(item).parameters
    }:
        path += "()"  # a result that only the library builds
    return f".. autoclass:: {path}\n   :members:\n   :exclude-members: {hidden}\n"


def api_reference() -> str:
    """Every supported name by layer, then the functions' results, then the figure helpers."""
    sections: dict[str, dict[str, object]] = {title: {} for title in SECTIONS.values()}
    sections |= {"Settings and errors": {}, "What the functions return": {}}
    exported = {f"svlib.{name}": getattr(svlib, name) for name in svlib.__all__}
    for path, item in exported.items():
        sections[SECTIONS.get(item.__module__.split(".")[1], "Settings and errors")][path] = item
        result = getattr(item, "__annotations__", {}).get("return")
        result = get_origin(result) or result
        if is_dataclass(result) and result not in exported.values():
            sections["What the functions return"][f"{result.__module__}.{result.__name__}"] = result
    helpers = {f"svlib.figures.{name}": getattr(figures, name) for name in figures.__all__}
    sections["Figures"] = {path: item for path, item in helpers.items() if callable(item)}
    parts = [
        f"{title}\n{'-' * len(title)}\n\n" + "\n".join(starmap(entry, items.items()))
        for title, items in sections.items()
    ]
    return "API reference\n=============\n\n" + "\n".join(parts)


def stage(source: Path, solutions: bool) -> None:
    """Gather the pages in the checkout's own layout, so that their links keep working."""
    chapters = sorted(ROOT.glob("notebooks/[0-9]*.ipynb"))
    groups = {
        "Part I": chapters[:PART_TWO],
        "Part II": chapters[PART_TWO:],
        "Appendix": ROOT.glob("notebooks/appendix_*.ipynb"),
        "Replications": ROOT.glob("notebooks/replication/*.ipynb"),
        "Manual": ROOT.glob("docs/*.md"),
        "Data": [ROOT / "data/README.md"],
    }
    if solutions:
        groups["Solutions"] = ROOT.glob("notebooks/solutions/*.ipynb")
    index = "# Pricing options when volatility is not constant\n\n"
    index += "A textbook in Jupyter notebooks. This edition shows their saved outputs; "
    index += "the sliders work in JupyterLab.\n"
    for caption, paths in groups.items():
        pages = [path.relative_to(ROOT) for path in sorted(paths)]
        for page in pages:
            (source / page).parent.mkdir(parents=True, exist_ok=True)
            text = (ROOT / page).read_text(encoding="utf-8")
            text = text if solutions else without_solution_links(text)
            to_root = "../" * len(page.parent.parts)
            text = SOURCE_NAME.sub(rf"[`\1`]({to_root}\1)", text)
            (source / page).write_text(_link_sources(text, source), encoding="utf-8")
        names = [page.with_suffix("").as_posix() for page in pages]
        names += ["api"] * (caption == "Manual")
        index += "\n".join(
            ["\n```{toctree}", f":caption: {caption}", ":maxdepth: 1", *names, "```\n"]
        )
    (source / "api.rst").write_text(api_reference(), encoding="utf-8")
    (source / "index.md").write_text(index, encoding="utf-8")


def _link_sources(text: str, source: Path) -> str:
    """Give each file of svlib that `text` links to a page of its own, and link to that."""
    for name in SOURCE_LINK.findall(text):
        listing = source / f"{name}.md"
        listing.parent.mkdir(parents=True, exist_ok=True)
        code = (ROOT / name).read_text(encoding="utf-8")
        header = f"---\norphan: true\nnosearch: true\n---\n# `{name}`\n\n"
        listing.write_text(f"{header}````python\n{code}````\n", encoding="utf-8")
    return SOURCE_LINK.sub(lambda link: f"{link[0][:-1]}.md)", text)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-solutions", action="store_true")
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "html")
    arguments = parser.parse_args()
    out = arguments.out
    if (out / ".buildinfo").exists():
        shutil.rmtree(out)  # an earlier edition may hold the solutions that this one leaves out
    with tempfile.TemporaryDirectory() as work:
        source, site = Path(work, "source"), Path(work, "site")
        stage(source, solutions=not arguments.no_solutions)
        settings = ["-c", str(ROOT / "tools" / "html"), "-d", str(Path(work, "doctrees"))]
        status = build_main(["-q", "-W", "--keep-going", *settings, str(source), str(site)])
        if site.exists():
            shutil.copytree(site, out, dirs_exist_ok=True)
    print("The build had errors." if status else f"Open {out / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
