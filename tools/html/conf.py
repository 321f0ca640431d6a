"""Sphinx settings for the HTML edition. `tools/build_html.py` uses them."""

import re
from typing import Any

from docutils import nodes

project = "Pricing options when volatility is not constant"
html_title = project
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["book.css"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
# A slider needs a kernel, so its line of plain text is shown instead.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]


def join_attribute_names(*event: Any) -> None:
    """Sphinx would read "vol, lower, upper" as a type and then one name."""
    lines = event[-1]
    lines[:] = [re.sub(r"^:ivar [\w, ]+:", lambda m: m[0].replace(", ", "/"), x) for x in lines]


def leave_numbered_equations_whole(_app: Any, page: nodes.document) -> None:
    """Sphinx puts an equation of several lines in `split`, where a number is not allowed."""
    for block in page.findall(nodes.math_block):
        if "\\tag" in block.astext():
            block["nowrap"] = block["no-wrap"] = True
            block[:] = [nodes.Text(f"\\[{block.astext()}\\]")]


def setup(app: Any) -> None:
    app.connect("doctree-read", leave_numbered_equations_whole)
    app.connect("autodoc-process-docstring", join_attribute_names, priority=600)  # after napoleon
