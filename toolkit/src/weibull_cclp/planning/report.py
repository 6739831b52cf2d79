"""The report: one page that needs no other file."""

import base64
import io
import warnings

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from weibull_study.style import figure_style

from .figures import draw_fit, risk_figure
from .folder import Json
from .outcome import Outcome
from .wording import SURE, amount, at_least, frequency, percent, span

_MOST_PLOTS = 24


def render(outcome: Outcome, result: Json) -> str:
    """Return a run's report as a self-contained HTML page. `result` is the data of result.json."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(amount=amount, percent=percent, span=span, count="{:,}".format)
    environment.filters.update(frequency=frequency, at_least=at_least)
    environment.globals.update(sure=SURE)
    model, persons = outcome.model, outcome.persons
    with matplotlib.style.context(figure_style()):
        plots = {}
        for pair in list(persons or model.cells)[:_MOST_PLOTS]:
            figure = Figure(figsize=(3.1, 2.3))
            figure.set_layout_engine("none")
            draw_fit(model, pair, figure.add_axes((0.26, 0.21, 0.69, 0.76)))
            plots[pair] = _image(figure)
        risks = outcome.risks
        chart = None if risks.empty else _image(risk_figure(model, risks, outcome.backtest))
    template = environment.get_template("report.html.jinja")
    return template.render(result, outcome=outcome, persons=persons, plots=plots, chart=chart)


def _image(figure: Figure) -> str:
    """Return the figure as an SVG data URI, keeping text as text so that any alphabet displays."""
    image = io.BytesIO()
    style = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"})
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
