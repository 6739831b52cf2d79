"""Earlier names of modules, which programs and pickles made with release 0.1 may still use."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "weibull_cclp."
NEW_NAMES = {
    "cli": "commands",
    "constraints": "modelling.objectives",
    "copula": "estimation.dependence",
    "distribution": "probability.weibull",
    "fitting": "estimation.fitting",
    "forms": "modelling.forms",
    "goodness": "estimation.goodness",
    "planning.clustering": "estimation.clustering",
    "simulation": "probability.simulation",
    "study.files": "running.files",
    "study.grid": "running.grid",
    "study.parameters": "running.parameters",
    "study.refresh": "running.refresh",
    "study.runner": "running.runner",
    "study.style": "style",
    "study.sweep": "running.sweep",
    "study.whole": "running.whole",
    "sums": "probability.sums",
}


class _Forwarder:
    """An import hook that resolves a module's earlier name to the module that replaced it."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in NEW_NAMES
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_name = NEW_NAMES[module.__name__.removeprefix(_PACKAGE)]
        sys.modules[module.__name__] = import_module(_PACKAGE + new_name)


def install() -> None:
    """Register the import hook, so that the earlier names can be imported."""
    sys.meta_path.append(_Forwarder())  # type: ignore[arg-type]
