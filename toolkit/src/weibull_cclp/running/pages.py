"""Executed notebooks as linked HTML pages. Mathematics becomes MathML, so they need no network."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TypedDict
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, Template
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from weibull_study.folder import SHIPPED

from .markup import markdown_html, output_html
from .runner import INJECTED, read

_DOCS = sorted(SHIPPED.glob("docs/*.md"))
_SHOWN_VERSIONS = (
    "python",
    "weibull-cclp",
    "numpy",
    "scipy",
    "pandas",
    "matplotlib",
    "cvxpy",
    "highspy",
    "pyscipopt",
    "papermill",
)


class RunRecord(TypedDict):
    """How one notebook was run: its entry in `run.json`."""

    parameters: dict[str, object]
    seconds: float
    versions: dict[str, str]


def write_pages(out: Path, record: Mapping[str, RunRecord]) -> None:
    """Write a page for each notebook in `record`, and an index of parameters and versions."""
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    links = {f"{name}.ipynb": f"{quote(name)}.html" for name in record}
    links |= {f"../docs/{path.name}": f"docs/{path.stem}.html" for path in _DOCS}
    templates.filters["markdown"] = partial(markdown_html, pages=links)
    templates.filters["output"] = partial(output_html, pages=links)
    templates.filters["python"] = lambda code: Markup(
        highlight(code, PythonLexer(), HtmlFormatter())
    )
    template = templates.get_template(
        "page.html", globals={"code_style": Markup(HtmlFormatter().get_style_defs(".highlight"))}
    )
    pages = []
    for name, run in record.items():
        notebook = read(out / "notebooks" / f"{name}.ipynb")
        cells = [c for c in notebook.cells if INJECTED not in c.metadata.get("tags", [])]
        url, title = links[f"{name}.ipynb"], _title(cells) or name
        pages.append({"name": name, "url": url, "title": title, "cells": cells, **run})
    for before, page, after in zip([None, *pages], pages, [*pages[1:], None], strict=False):
        html = template.render(page=page, before=before, after=after)
        (out / f"{page['name']}.html").write_text(html, encoding="utf-8")
    versions = {
        name: sorted({run["versions"].get(name, "absent") for run in record.values()})
        for name in _SHOWN_VERSIONS
    }
    index = template.render(pages=pages, versions=versions, manual=[path.stem for path in _DOCS])
    (out / "index.html").write_text(index, encoding="utf-8")
    _write_docs(out / "docs", template, record)


def _write_docs(folder: Path, template: Template, record: Mapping[str, RunRecord]) -> None:
    """Write the manual as HTML pages, since the notebooks link to it."""
    links = {f"../notebooks/{name}.ipynb": f"../{quote(name)}.html" for name in record}
    links |= {path.name: f"{path.stem}.html" for path in _DOCS}
    folder.mkdir(exist_ok=True)
    for path in _DOCS:
        document = markdown_html(path.read_text(encoding="utf-8"), pages=links)
        html = template.render(title=path.stem.capitalize(), document=document)
        (folder / f"{path.stem}.html").write_text(html, encoding="utf-8")


def _title(cells: list[NotebookNode]) -> str:
    """The notebook's first top-level heading, or "" if it has none."""
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    heading = re.search(r"^# (.+)", prose, re.MULTILINE)
    return heading[1] if heading else ""
