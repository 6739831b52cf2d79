"""The style of every figure. The colours are Okabe and Ito's, safe for colour-blind readers."""

from typing import Any

COLOURS = {
    "exact": "#0072B2",
    "normal": "#E69F00",
    "normal_linear": "#CC79A7",
    "base": "#D55E00",
    "corrected": "#009E73",
}
LINESTYLES: dict[str, str | tuple[int, tuple[int, ...]]] = {
    "exact": "-",
    "normal": "--",
    "normal_linear": "-.",
    "base": (0, (5, 1)),
    "corrected": ":",
}
GREY = "#595959"
PALETTE = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"]


def figure_style() -> list[Any]:
    """The styles for `matplotlib.style`, which override whatever the user's own settings are."""
    from matplotlib.rcsetup import cycler

    settings = {
        "axes.axisbelow": True,
        "axes.grid": True,
        "axes.prop_cycle": cycler(color=PALETTE),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 11,
        "figure.constrained_layout.h_pad": 0.08,
        "figure.constrained_layout.use": True,
        "figure.constrained_layout.w_pad": 0.08,
        "figure.figsize": (8, 4.2),
        "figure.titlesize": 12,
        "figure.titleweight": "bold",
        "font.size": 10,
        "grid.color": "#E8E8E8",
        "image.cmap": "cividis",
        "legend.frameon": False,
        "lines.linewidth": 2,
    }
    return ["default", settings]


def apply_style() -> None:
    """Set the defaults of matplotlib and pandas."""
    import matplotlib.style
    import pandas as pd

    matplotlib.style.use(figure_style())
    pd.set_option("display.max_colwidth", None, "display.max_columns", None)
    pd.set_option("display.max_rows", 100, "display.width", 100)
