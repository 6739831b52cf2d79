"""What `solve` and `allocate` return."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape

import pandas as pd

from ..checks import Array
from .explain import Explanation
from .model import Certificate, Method, Status

_FORMATS = {"level": "{:.6g}".format, "probability": "{:.4f}".format, "deviation": "{:.5g}".format}


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `solve` and `allocate` return.

    Attributes
    ----------
    status : str
        "optimal" if the objective is within the gap of `bound`, and "feasible" if a better plan may
        exist. Without a plan it is "infeasible", "unbounded" or, if no plan was found and none was
        ruled out, "unknown".
    certificate : str
        "proved" if `bound`, or the status "infeasible", rests on valid inequalities alone, and
        "assumes_convexity" if it holds only where the quantile is convex. A plan is proved best
        only if its status is also "optimal". Its safety never depends on this.
    objective, bound : float or None
        The plan's objective, and a bound on the optimum.
    method : str
        The method of the search. The probabilities below are the true ones under any method.
    constraints : pandas.DataFrame
        A row for each chance constraint, by name, with its `level`, its true `probability`, the
        `error` of that, and whether it `holds` with the error counted against it. With goals,
        `deviation` is how far each one's limits had to move.
    probabilities : numpy.ndarray
        The column `probability` of that table, in the order given.
    rows : pandas.Series
        The true probability of each single row, also within joint constraints. A probability or
        quantile that is the objective has the name "objective".
    confidence : float or None
        The confidence of the errors, if any probability was simulated.
    explanation : Explanation or None
        Why there is no plan. Its `conflict` names rows that cannot hold together. There is a plan
        if each row of the table `limits` moves to its `needed` value, or at the lower `level`. If
        it is `cut_short` by the time limit, fewer rows and smaller changes may do.
    seconds : float
        The time that the call took.
    plan : pandas.DataFrame or None
        From `allocate`: the whole number of people for each job (row) and cluster (column).
    prices : pandas.DataFrame
        The shadow prices of each row's limit and level. See ``help(type(result).prices)``.
    by_simulation : tuple of str
        The names of the constraints whose safety only a simulation shows.
    interrupted : bool
        Whether Ctrl-C ended the search.
    awkward_shapes : tuple of str
        If the status is "feasible" because a quantile is not convex, each coefficient whose shape
        makes it so. A coefficient goes by its label, or else by its index in the row.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from weibull_cclp import Weibull, prob, solve
    >>> x = cp.Variable(nonneg=True)
    >>> hours = prob(Weibull(2, 3) * x <= 30, name="hours") >= 0.9
    >>> result = solve(cp.Maximize(x), [hours])
    >>> result.status, result.certificate, round(result.objective, 2)
    ('optimal', 'proved', 6.59)
    >>> print(result.constraints.loc["hours", "holds"])
    True
    >>> print(result.prices.loc["hours", "limit"].round(2))
    0.22
    """

    status: Status
    certificate: Certificate
    objective: float | None
    bound: float | None
    method: Method
    constraints: pd.DataFrame
    rows: pd.Series
    confidence: float | None
    explanation: Explanation | None
    seconds: float
    plan: pd.DataFrame | None = None
    _prices: Callable[[], pd.DataFrame | str] | pd.DataFrame | str = ""  # or why there are none
    by_simulation: tuple[str, ...] = ()
    interrupted: bool = False
    _legend: tuple[str, ...] = ()  # the labels that the numbers of `plan` stand for
    awkward_shapes: tuple[str, ...] = ()

    @property
    def prices(self) -> pd.DataFrame:
        """A table of shadow prices, with a row for each random inequality.

        Its columns are the optimum's derivatives in the right-hand side (`limit`) and the required
        probability (`level`). They are computed when first read, for the model as it was solved. At
        a kink they are one of several slopes, and on a sample they are good to a few per cent. A
        row whose weights are all zero has NaN.

        Integer models, "saa", goals and a maximised probability have none, and raise ValueError.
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
        """Return the notes to display beneath the tables."""
        remarks = list(self._legend)
        if self.by_simulation:
            names = ", ".join(self.by_simulation)
            remarks.append(f"The safety of {names} rests on a simulation, at the confidence shown.")
        if shapes := self.awkward_shapes:
            more = f", and {len(shapes) - 1} more in `awkward_shapes`" if shapes[1:] else ""
            remarks.append(
                "This plan was not shown to be optimal, because a quantile is not convex at its "
                f"level. The cause is the shape {shapes[0]}{more}."
            )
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
