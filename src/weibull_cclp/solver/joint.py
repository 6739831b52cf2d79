"""Joint constraints on independent coefficients."""

from typing import Any

import numpy as np

from ..checks import Array
from .clock import Clock
from .guards import HAIR, Guard, Row
from .master import Master
from .programme import Affine
from .table import Table

_Tangent = tuple[Array, float, float]


class Joint(Guard):
    """Rows that share one budget of risk.

    A row's risk is -log P where probabilities multiply, and 1 - P under Bonferroni's inequality.
    Each row has a variable for its share of the budget, bounded below by tangents to its risk.
    """

    def __init__(self, rows: list[Row], multiply: bool) -> None:
        self.rows, self.multiply, self.level = rows, multiply, rows[0].level
        self.convex = all(row.convex for row in rows)
        self._tables: dict[int, Table | None] = {}
        self._seen: set[bytes] = set()
        self._tangents: list[list[tuple[Array, float, Array]]] = [[] for _ in rows]
        self._crossed = False  # whether a tangent has passed above a row's risk elsewhere

    @property
    def doubted(self) -> bool:  # type: ignore[override]
        return self._crossed or any(row.doubted for row in self.rows)

    def risk(self, p: Any) -> Any:
        """As a share of the budget."""
        if self.multiply:
            return np.log(np.maximum(p, 1e-300)) / np.log(self.level)
        return (1 - p) / (1 - self.level)

    def start(self, master: Master, clock: Clock) -> None:
        super().start(master, clock)
        for row in self.rows:
            row.start(master, clock)
        count = len(self.rows)
        shares = master.add_columns(np.zeros(count), np.ones(count), False)
        master.add_cut([(np.ones(count), shares)], 1.0, 1.0, assumed=False)
        self.shares = [Affine.of_columns(shares.columns[[i]]) for i in range(count)]

    def _risks(self, x: Array) -> Array:
        return self.risk(np.array([row.chance(*row.read(x)) for row in self.rows]))

    def safe(self, x: Array) -> bool:
        return bool(self._risks(x).sum() <= 1)

    def _tangent(self, row: Row, x: Array) -> _Tangent:
        """(slope, height, rate): risk grows by `rate` for each unit that the plane passes r."""
        y, r = row.read(x)
        chance = row.chance(y, r)
        slope, _ = row.law.plane(y, chance if row.sign > 0 else 1 - chance)
        step = 1e-4 * min(abs(r), row.law.total(y).std)
        density = (row.law.cdf(y, r + step)[0] - row.law.cdf(y, r - step)[0]) / (2 * step)
        rate = density / (-chance * np.log(self.level) if self.multiply else 1 - self.level)
        return slope, r - float(slope @ y), max(rate, 0.0)

    def cut(self, x: Array, whole: bool) -> float:
        risks = self._risks(x)
        if risks.sum() <= 1:
            return 0.0
        key = np.concatenate([np.append(*row.read(x)) for row in self.rows]).tobytes()
        stuck = whole and key in self._seen and risks.sum() < 1 + HAIR * len(self.rows)
        self._seen.add(key)
        violation = 0.0
        for i, row in enumerate(self.rows):
            if risks[i] > 1:
                violation = max(violation, row.cut(x, whole))
            # A tangent taken far outside the budget would be invalid; one just outside is needed.
            near = risks[i] <= 1 or (risks[i] < 1.1 and self._table(i) is None)
            short = risks[i] > max(self.shares[i](x)[0], 1e-7)
            if near and short and (whole or row.convex) and self._cut_share(i, x, risks[i], whole):
                violation = max(violation, risks.sum() - 1)
        if stuck:
            everything = [(np.ones(1), share) for share in self.shares]
            self.master.add_cut(everything, 1 - 2 * HAIR * len(self.rows), 1.0, assumed=True)
        return violation

    def _cut_share(self, i: int, x: Array, risk: float, whole: bool) -> bool:
        row, table = self.rows[i], self._table(i)
        slope, _, rate = tangent = self._tangent(row, x)
        if table is not None:
            if table.cut(self.master, rate * row.sign * slope, x):
                return True
            if not whole or risk < self.shares[i](x)[0] + 1e-7:
                return False
            if table.list_in(self.master) or table.listed:
                return True
        self._add_tangent(i, x, risk, tangent)
        return True

    def _add_tangent(self, i: int, x: Array, risk: float, tangent: _Tangent) -> None:
        row = self.rows[i]
        slope, height, rate = tangent
        point, gradient = np.append(*row.read(x)), rate * row.sign * np.append(slope, -1)
        for other, other_risk, other_gradient in self._tangents[i][-20:]:
            here = other_risk + other_gradient @ (point - other) - risk
            there = risk + gradient @ (other - point) - other_risk
            self._crossed |= bool(max(here, there) > 1e-3)
        self._tangents[i].append((point, risk, gradient))
        terms = [*row.terms(slope, rate), (-np.ones(1), self.shares[i])]
        self.master.add_cut(terms, -risk - rate * row.sign * height, 0.0, assumed=True)

    def _table(self, i: int) -> Table | None:
        if i not in self._tables:
            row, self._tables[i] = self.rows[i], None
            wanted = row.limit.fixed and not (self.master.assumed and row.convex)
            if found := wanted and row.safe_points(accuracy=1e-7):
                allowance = [(np.ones(1), self.shares[i])]
                self._tables[i] = Table(
                    row.weights, row.sign, found[0], self.risk(found[1]), allowance
                )
        return self._tables[i]

    def touch(self, x: Array | None) -> None:
        for i, row in enumerate(self.rows):
            row.touch(x)
            if x is not None and (risk := self.risk(row.chance(*row.read(x)))) > 1e-7:
                self._add_tangent(i, x, risk, self._tangent(row, x))
