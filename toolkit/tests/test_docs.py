"""The docs' links lead somewhere, and the table of parameters agrees with the notebooks."""

import re
from pathlib import Path

import pytest

from weibull_cclp.running.runner import declared, read

ROOT = Path(__file__).parents[2]
PAGES = [
    *ROOT.glob("README.md"),
    *ROOT.glob("toolkit/README.md"),
    *sorted((ROOT / "docs").glob("*.md")),
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_parameter_table_names_the_notebooks_that_declare_each_parameter():
    page = (ROOT / "docs/running.md").read_text("utf-8")
    table = page.split("| Parameter | Notebooks | Meaning |\n|---|---|---|\n")[1].split("\n\n")[0]
    notebooks = {
        path.name.partition("_")[0]: declared(read(path))
        for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    }
    for row in table.splitlines():
        names, numbers, _ = row.strip("| ").split(" | ")
        for name in names.replace("`", "").split(", "):
            declaring = [number for number, parameters in notebooks.items() if name in parameters]
            assert numbers.split(", ") == declaring, name
