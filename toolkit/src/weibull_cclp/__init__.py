"""Chance-constrained programmes with Weibull coefficients."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .allocation import allocate as allocate
    from .estimation.dependence import fit_table as fit_table
    from .estimation.fitting import fit as fit
    from .modelling.objectives import prob as prob
    from .planning.api import plan as plan
    from .probability.copula import Copula as Copula
    from .probability.weibull import Weibull as Weibull
    from .reading.times import read_times as read_times
    from .solver import solve as solve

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
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("weibull-cclp")
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
