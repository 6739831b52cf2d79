"""What `solve` and `allocate` return."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import Literal

import pandas as pd

from ..checks import Array
from .explain import Explanation
from .model import Method, Status

_FORMATS = {"level": "{:.6g}".format, "probability": "{:.4f}".format, "deviation": "{:.5g}".format}


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The status, objective, bound and true probabilities of a solve.

    docs/guarantees.md says what each status and certificate promises.
    """

    status: Status
    certificate: Literal["proved", "assumes_convexity"]
    objective: float | None
    bound: float | None
    method: Method
    constraints: pd.DataFrame  # by name: level, probability, error, holds; for goals, deviation
    rows: pd.Series  # the true probability of each single row, also within joint constraints
    confidence: float | None  # of the errors, where a probability was simulated
    explanation: Explanation | None
    seconds: float
    plan: pd.DataFrame | None = None
    _prices: Callable[[], pd.DataFrame | str] | pd.DataFrame | str = ""  # or why there are none
    by_simulation: tuple[str, ...] = ()  # the constraints whose safety only a simulation shows
    interrupted: bool = False  # whether Ctrl-C ended the search

    @property
    def prices(self) -> pd.DataFrame:
        """A table of shadow prices, with a row for each random inequality.

        Its columns are the optimum's derivatives in the right-hand side (`limit`) and the required
        probability (`level`). It raises ValueError if there are none, as for an integer model.
        """
        prices = self._prices() if callable(self._prices) else self._prices
        if isinstance(prices, str):
            raise ValueError(f"there are no shadow prices: {prices}")
        return prices

    def __getstate__(self) -> dict[str, object]:
        """A pickle holds the prices, and not the cvxpy model that they are computed from."""
        return vars(self) | {"_prices": self._prices() if callable(self._prices) else self._prices}

    @property
    def probabilities(self) -> Array:
        """The true probability of each chance constraint at the answer; empty with no answer."""
        return self.constraints["probability"].to_numpy(float)

    def _summary(self) -> pd.DataFrame:
        """Return a one-row table of the method, status, objective, bound and their guarantees."""
        fields: dict[str, str] = {
            "method": self.method,
            "status": self.status,
            "certificate": self.certificate,
        }
        for name in ("objective", "bound", "confidence"):
            if (value := getattr(self, name)) is not None:
                fields[name] = f"{value:.6g}"
        return pd.DataFrame([fields], index=[""])

    def _tables(self) -> list[pd.DataFrame]:
        """Return the non-empty tables to display: summary, `plan` and chance constraints."""
        shown = self.constraints.astype(object)
        for column in shown.columns.intersection(list(_FORMATS)):
            shown[column] = shown[column].map(_FORMATS[column])
        shown["error"] = shown["error"].map(lambda e: "< 1e-07" if e < 1e-7 else f"{e:.1g}")
        tables = [self._summary(), self.plan, shown]
        return [table for table in tables if table is not None and len(table)]

    def _remarks(self) -> list[str]:
        """Return the notes to display on reliance on simulation, interruption and infeasibility."""
        remarks = []
        if self.by_simulation:
            names = ", ".join(self.by_simulation)
            remarks.append(f"The safety of {names} rests on a simulation, at the confidence shown.")
        if self.interrupted:
            remarks.append("The search was interrupted.")
        if self.explanation is not None:
            remarks.append(str(self.explanation))
        return remarks

    def __repr__(self) -> str:
        return "\n\n".join([*(table.to_string() for table in self._tables()), *self._remarks()])

    def _repr_html_(self) -> str:
        parts = [table.to_html(border=0) for table in self._tables()]
        parts += [f"<p>{escape(remark)}</p>" for remark in self._remarks()]
        # The classes stop a notebook from reading a name such as $a_$ as mathematics.
        return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"
