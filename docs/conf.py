"""Sphinx's settings, for ci/site. The pages are plain Markdown; what only a site can have is added here."""

import re
import sys
from pathlib import Path

from docutils import nodes  # type: ignore[import-untyped]
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "src" / "python"))

project = html_title = "proxsnes"
extensions = ["myst_parser", "breathe", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["README.md", "docs/**"]
exclude_patterns = ["build*"]
highlight_language = "none"
smartquotes = False
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
breathe_projects = {project: str(ROOT / "build" / "reference" / "xml")}
breathe_default_project = project
breathe_domain_by_extension = {"h": "c"}
breathe_show_define_initializer = True
breathe_show_include = False


def navigation(readme: str) -> str:
    """Turn each row of the README's table of pages into a part of the sidebar. Sphinx warns of a page that it lacks."""
    rows = re.findall(r"^\| (\w+) \| (\[.*)", readme.partition("## Manual")[2], re.MULTILINE)
    pages = {part: "\n".join(re.findall(r"\((docs/\S+)\.md\)", links)) for part, links in rows}
    return "".join(f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n{pages[part]}\n```\n" for part in pages)


def c_reference() -> str:
    headers = re.findall(r"#include <proxsnes/(\w+\.h)>", (ROOT / "include" / "proxsnes.h").read_text())
    return "".join(f"\n## {name}\n\n```{{doxygenfile}} {name}\n```\n" for name in ["proxsnes.h", *headers])


def python_reference() -> str:
    members = "\n   :members:\n   :inherited-members: tuple, dict\n"
    return f"\n## Functions and classes\n\n```{{eval-rst}}\n.. automodule:: proxsnes{members}```\n"


def extend(_: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += navigation(source[0])
    elif page == "docs/reference/c":
        source[0] += c_reference()
    elif page == "docs/reference/python":
        source[0] += python_reference()


def escape_docstring(_: Sphinx, kind: str, name: str, target: object, options: object, lines: list[str]) -> None:
    """Docstrings are plain text for help(), and not reStructuredText."""
    lines[:] = [re.sub(r"[*|_`]", r"\\\g<0>", line) for line in lines]


def write_formula(writer: HTML5Translator, formula: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    block = isinstance(formula, nodes.math_block)
    markup = convert(formula.astext(), display="block" if block else "inline")
    writer.body.append(f"<p>{markup}</p>" if block else markup)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", extend)
    app.connect("autodoc-process-docstring", escape_docstring)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
