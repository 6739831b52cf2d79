"""A notebook's Markdown and outputs as HTML. Mathematics becomes MathML, which needs no script."""

import base64
import html
import re
from collections.abc import Mapping
from xml.etree.ElementTree import tostring

from latex2mathml.converter import convert_to_element
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode

_IMAGES = ("image/png", "image/jpeg", "image/gif", "image/svg+xml")
# The converter lines up columns only in `align*`.
_ALIGNED = re.compile(r"\\(begin|end)\{(?:align|aligned|split|eqnarray\*?|gather(?:ed|\*)?)\}")
_COLUMNS = re.compile(r"\S {2,}\S.*\n.*\S {2,}\S")  # text that wrapping would put out of line
# The style sheet shows the image at its full size while the box is ticked.
_FIGURE = Markup(
    '<label class="figure"><input type="checkbox" aria-label="Show at full size">'
    '<img src="data:{};base64,{}" alt="{}"></label>'
)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


def mathml(latex: str, display: str) -> str:
    """The formula as MathML or, if it cannot be converted, as it was typed."""
    try:
        root = convert_to_element(_ALIGNED.sub(r"\\\1{align*}", latex), display=display)
    except Exception:  # The converter's many errors share no base class.
        return f'<code title="This formula could not be typeset">{html.escape(latex)}</code>'
    for element in root.iter():  # It writes symbols as entities, and the user's text as it is.
        element.text = element.text and html.unescape(element.text)
        element.attrib = {name: html.unescape(value) for name, value in element.items()}
    return tostring(root, encoding="unicode")


class _Renderer(IPythonRenderer):
    """Jupyter's Markdown, with each link to a file in `pages` turned into one to its page."""

    def __init__(self, pages: Mapping[str, str], attachments: NotebookNode | None) -> None:
        super().__init__(escape=False, exclude_anchor_links=True, attachments=attachments)
        self.pages = pages

    def inline_math(self, body: str) -> str:
        return mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return f'<div class="formula">{mathml(body, "block")}</div>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def heading(self, text: str, level: int, **attrs: object) -> str:
        """A heading with GitHub's anchor, for the manual's links, and with Jupyter's."""
        words = html.unescape(re.sub(r"<[^>]*>", "", text)).replace(" ", "-")
        plain = re.sub(r"[^\w-]", "", words).lower()
        jupyter = f'<span id="{html.escape(words)}"></span>' if words != plain else ""
        return f'<h{level} id="{plain}">{jupyter}{text}</h{level}>\n'

    def image(self, text: str, url: str, title: str | None = None) -> str:
        kind, _, name = url.partition(":")
        lost = kind == "attachment" and name not in self.attachments
        return text if lost else super().image(text, url, title)

    def link(self, text: str, url: str, title: str | None = None) -> str:
        file, mark, anchor = url.partition("#")
        if file in self.pages:
            return super().link(text, f"{self.pages[file]}{mark}{anchor}", title)
        if not file or re.match(r"https?://", url):
            return super().link(text, url, title)
        return text  # A file of the repository, which the pages do not carry.


def markdown_html(
    text: str, attachments: NotebookNode | None = None, *, pages: Mapping[str, str]
) -> Markup:
    """Render Markdown as HTML. `pages` maps each linked file to the address of its page."""
    return Markup(MarkdownWithMath(renderer=_Renderer(pages, attachments)).render(text))


def output_html(output: NotebookNode, *, pages: Mapping[str, str]) -> Markup:
    """The richest form of a cell's output that a page without scripts can show."""
    data = output.get("data", {})
    plain = output.get("text") or data.get("text/plain") or "\n".join(output.get("traceback", []))
    for kind in _IMAGES:
        if kind in data:
            is_text = kind == "image/svg+xml"
            coded = base64.b64encode(data[kind].encode()).decode() if is_text else data[kind]
            return _FIGURE.format(kind, coded, plain)
    if "text/markdown" in data:
        return markdown_html(data["text/markdown"], pages=pages)
    if "text/html" in data:
        return Markup(data["text/html"])
    if "text/latex" in data:
        return markdown_html(data["text/latex"], pages=pages)
    parts = re.split(r"(?<=\n\n)", _COLOUR_CODE.sub("", plain))
    kinds = ["columns" if _COLUMNS.search(part) else "sentences" for part in parts]
    return Markup().join(map(Markup('<pre class="{}">{}</pre>').format, kinds, parts))
