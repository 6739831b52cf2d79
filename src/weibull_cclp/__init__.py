"""Chance-constrained programmes with Weibull coefficients."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .allocation import allocate
    from .constraints import prob
    from .copula import Copula, fit_table
    from .distribution import Weibull
    from .fitting import fit
    from .reading import read_times
    from .solver import solve

__all__ = ["Copula", "Weibull", "allocate", "fit", "fit_table", "prob", "read_times", "solve"]

# Names load on first use, so that the command line starts without cvxpy and pandas.
_HOMES = {
    "Copula": "copula",
    "Weibull": "distribution",
    "allocate": "allocation",
    "fit": "fitting",
    "fit_table": "copula",
    "prob": "constraints",
    "read_times": "reading",
    "solve": "solver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
