import re
import subprocess
import sys
from pathlib import Path

import pytest

import svlib as sv
from svlib.book import notebooks_in

pytestmark = pytest.mark.system
ROOT = Path(__file__).parents[2]
# MathJax marks bad syntax as an error, and prints an unknown command in red.
BROKEN_MATHEMATICS = "mjx-merror, mjx-mtext[style*='red']"


def build(site, *flags):
    subprocess.run(
        [sys.executable, ROOT / "tools/build_html.py", "--out", site, *flags], check=True
    )


def test_the_edition_reads_offline_and_can_drop_its_solutions(tmp_path, page):
    build(tmp_path)
    chapters = sorted((tmp_path / "notebooks").rglob("*.html"))
    assert len(chapters) == len(notebooks_in(ROOT / "notebooks"))
    for path in [*chapters, tmp_path / "api.html"]:
        page.goto(path.as_uri())
        if formulas := page.locator("article .math").count():
            page.evaluate("async () => { await MathJax.startup.promise }")
            assert page.locator("article .math > mjx-container").count() == formulas, path.name
        assert page.locator(BROKEN_MATHEMATICS).all_inner_texts() == [], path.name
        unparsed = [text for text in page.locator("article p").all_inner_texts() if "$" in text]
        assert unparsed == [], path.name
    assert [name for name in sv.__all__ if not page.locator(f"[id='svlib.{name}']").count()] == []
    page.locator("[id='svlib.price'] .viewcode-link").click()
    assert "def price(" in page.locator("article").inner_text()
    page.goto((tmp_path / "docs/methods.html").as_uri())
    page.get_by_role("link", name="trees/crr.py").click()
    assert "def _roll_back(" in page.locator("article").inner_text()

    page.goto((tmp_path / "search.html").as_uri() + "?q=quadrinomial")
    page.locator("#search-results a[href*='12_quadrinomial_tree']").first.wait_for()
    assert page.outside == []

    build(tmp_path, "--no-solutions")
    assert not list(tmp_path.rglob("solutions"))
    for path in [*tmp_path.rglob("*.html"), tmp_path / "searchindex.js"]:
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"solutions/\d", text), path.name
