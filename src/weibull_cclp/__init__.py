"""Chance-constrained programmes with Weibull coefficients."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import moved

if TYPE_CHECKING:
    from .allocation import allocate
    from .estimation.dependence import fit_table
    from .estimation.fitting import fit
    from .modelling.objectives import prob
    from .planning.api import plan
    from .probability.copula import Copula
    from .probability.weibull import Weibull
    from .reading.times import read_times
    from .solver import solve

__all__ = [
    "Copula",
    "Weibull",
    "allocate",
    "fit",
    "fit_table",
    "plan",
    "prob",
    "read_times",
    "solve",
]

# Names load on first use, so that the command line starts without cvxpy and pandas.
_MODULE_OF = {
    "Copula": "probability.copula",
    "Weibull": "probability.weibull",
    "allocate": "allocation",
    "fit": "estimation.fitting",
    "fit_table": "estimation.dependence",
    "plan": "planning.api",
    "prob": "modelling.objectives",
    "read_times": "reading.times",
    "solve": "solver",
}
moved.install()


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
