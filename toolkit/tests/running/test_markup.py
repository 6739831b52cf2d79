"""The pages show what readers put in their own notebooks."""

import base64
import random
from urllib.parse import unquote

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_output

from weibull_cclp.running.files import notebook_paths
from weibull_cclp.running.markup import markdown_html, mathml, output_html
from weibull_cclp.running.runner import read
from weibull_study.folder import SHIPPED


def parsed(html):
    return BeautifulSoup(html, "html.parser")


def markdown(text, attachments=None):
    return parsed(markdown_html(text, attachments, pages={}))


def output(**data):
    data = {kind.replace("_", "/", 1).replace("_", "+"): value for kind, value in data.items()}
    return parsed(output_html({"data": {"text/plain": "<plain>"} | data}, pages={}))


@pytest.mark.parametrize("latex", ["x_1_2", r"\left( <b>", "x^1^2"])
def test_a_broken_formula_is_shown_as_typed(latex):
    assert markdown(f"See ${latex}$.").code.text == latex


@pytest.mark.parametrize(
    "text", [r"\begin{align}%s\end{align}", r"$$\begin{aligned}%s\end{aligned}$$"]
)
def test_aligned_equations_become_rows(text):
    page = markdown(text % r" a &= b \\ c &< d ")
    assert [row.text[:3] for row in page.select("math mtr")] == ["a=b", "c<d"]


def test_text_in_a_formula_stays_text():
    page = markdown(r"$\text{a<b>c&d} \le 1$")
    assert page.mtext.text == "a<b>c&d" and not page.b and "≤" in page.math.text


def test_any_formula_gives_only_mathml_or_code():
    rng = random.Random(0)
    parts = [*"x1_^{}&<>\"' ", r"\text{", r"\frac", r"\color{", r"\mbox{", "<img>", r"\\", "&lt;"]
    for _ in range(500):
        page = parsed(mathml("".join(rng.choices(parts, k=8)), "inline"))
        assert all(tag.name.startswith(("m", "code")) for tag in page.find_all())


def test_images_and_mathematics_among_the_outputs():
    svg = '<svg xmlns="http://www.w3.org/2000/svg"><text>é</text></svg>'
    kind, coded = output(image_svg_xml=svg).img["src"].split(",")
    assert (kind, base64.b64decode(coded).decode()) == ("data:image/svg+xml;base64", svg)
    assert output(image_jpeg="AAAA").img["alt"] == "<plain>"
    assert output(text_latex=r"$\displaystyle \frac{a}{b}$").select("math mfrac")
    assert output(application_json="{}").pre.text == "<plain>"


def test_pasted_images_show_and_lost_ones_leave_their_words():
    page = markdown("![a](attachment:a.png) ![b](attachment:b.png)", {"a.png": {"image/png": "AA"}})
    assert [image["src"] for image in page("img")] == ["data:image/png;base64,AA"]
    assert page.text.strip() == "b"


def test_every_link_in_a_notebook_leads_to_a_heading():
    sources = {
        f"../docs/{path.name}": path.read_text("utf-8") for path in SHIPPED.glob("docs/*.md")
    }
    for path in notebook_paths(SHIPPED):
        cells = read(path).cells
        texts = [cell.source for cell in cells if cell.cell_type == "markdown"]
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        texts += [output.get("data", {}).get("text/markdown", "") for output in outputs]
        sources[path.name] = "\n\n".join(texts)
    same = {name: name for name in sources}
    pages = {name: parsed(markdown_html(text, pages=same)) for name, text in sources.items()}
    links = [
        (name, *unquote(link["href"]).split("#"))
        for name, page in pages.items()
        for link in page.select('a[href*="#"]')
        if name.endswith(".ipynb")
    ]
    assert len(links) > 25
    assert [link for link in links if not pages[link[1] or link[0]].find(id=link[2])] == []


def test_printed_sentences_may_wrap_and_printed_tables_may_not():
    text = "A sentence.\nAnother.\n\njob   1   2\npack  3   4\n"
    page = BeautifulSoup(output_html(new_output("stream", text=text), pages={}), "html.parser")
    assert [block["class"] for block in page("pre")] == [["sentences"], ["columns"]]
    assert page.text == text
