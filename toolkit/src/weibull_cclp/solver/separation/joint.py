"""Cuts for rows of independent coefficients that have to hold together."""

import copy

import numpy as np

from ...checks import Array
from .. import tolerances
from ..criteria import RiskBudget
from ..cuts import Cut, Linear
from ..laws import Convexity
from ..programme import Affine
from . import Separator
from .row import Row
from .table import PointTable, safe_points

_DIFFERENCE_STEP = 1e-4  # standard deviations, for the density
_JUST_OUTSIDE = 1.1  # budgets. Further out the risk is not convex, so no tangent is taken there.
_FAR_OUTSIDE, _LEAST_SHARE = 2.0, 1e-4  # of the budget, when it is split among the rows
_SHARE_STEP = 0.02  # in the logarithm of a share, for the slope of the quantile
_NO_RISK = tolerances.FEASIBILITY  # as a share of the budget
_TangentPoint = tuple[Array, float, Array]  # a row's weights and limit, its risk, and the gradient


class Joint(Separator):
    """The separator for a joint constraint, by risk allocation.

    Each row has a column for its share of the risk budget. The shares add up to at most 1, and each
    is bounded below by tangents to its row's risk, or by cuts from a table of integer points.
    """

    def __init__(self, rows: list[Row], budget: RiskBudget) -> None:
        self.rows, self.budget = rows, budget
        self.all_shares = rows[0].pool.add_columns(len(rows), integer=False)
        self.shares = [Affine.of_columns(np.array([j])) for j in self.all_shares.columns]
        self._tables: dict[int, PointTable | None] = {}
        self._tangent_points: list[list[_TangentPoint]] = [[] for _ in rows]

    def _within_budget(self) -> Cut:
        """Return the cut that the risk allocation variables add up to at most 1."""
        total = [(np.ones(len(self.rows)), self.all_shares)]
        return Cut.of(total, 1.0, 1.0, proved=True, load=total)

    def opening_cuts(self) -> list[Cut]:
        own = [cut for row in self.rows for cut in row.opening_cuts()]
        return [*own, self._within_budget()]

    def separate(self, x: Array, prefer_proved: bool) -> list[Cut]:
        """Return cuts that separate x from the joint chance constraint, or none if x satisfies it.

        They cut off an inequality that misses the level on its own, or raise a risk allocation
        variable that is too low. `prefer_proved` asks for cuts that do not assume convexity.
        """
        risks = self.budget.share(np.array([row.chance(x) for row in self.rows]))
        if risks.sum() <= 1:
            return []
        cuts = []
        for i, (row, risk) in enumerate(zip(self.rows, risks, strict=True)):
            if risk > 1:
                cuts += row.separate(x, prefer_proved)
            underestimated = risk > max(self.shares[i](x)[0], _NO_RISK)
            if (
                underestimated
                and risk < _JUST_OUTSIDE
                and (row.is_whole(x) or row.law.convexity is not Convexity.FALSE)
            ):
                cuts += self._separate_share(i, x, risk, prefer_proved)
        depth = tolerances.MIN_CUT_DEPTH * len(self.rows)
        if all(row.is_whole(x) for row in self.rows) and risks.sum() < 1 + depth:
            weights_and_limits = np.concatenate([np.append(*row.read(x)) for row in self.rows])
            if self._seen_before(weights_and_limits):
                cuts.append(self._within_budget().deeper(2 * depth))
        return cuts

    def _separate_share(self, i: int, x: Array, risk: float, prefer_proved: bool) -> list[Cut]:
        """Return cuts, if any, that bound inequality i's risk allocation variable from below.

        `risk` is the fraction of the risk budget that it really uses at x, which that variable
        underestimates. Cuts from an enumeration of its integer points, which need no convexity, are
        tried before a tangent. The enumeration is attempted on the first call only.
        """
        row = self.rows[i]
        if i not in self._tables:
            self._tables[i] = self._risk_table(i, prefer_proved)
        if (table := self._tables[i]) is not None:
            if risk > 1:
                return []
            slope, rate = self._gradient(row, x)
            whole = row.is_whole(x) and risk > self.shares[i](x)[0] + _NO_RISK
            cuts = table.separate(x, rate * row.sign * slope, whole)
            if cuts or not whole or table.exact_in_master:
                return cuts
        return [self._tangent(i, x, risk)]

    def _risk_table(self, i: int, prefer_proved: bool) -> PointTable | None:
        """Enumerate inequality i's feasible integer weights, each with the risk that it uses.

        This is attempted if the limit is fixed, and either `prefer_proved` is set or the inequality
        is known to be non-convex. The result is None otherwise, or if there are too many points.
        """
        row = self.rows[i]
        if not (row.limit.fixed and (prefer_proved or row.law.convexity is Convexity.FALSE)):
            return None
        if (found := safe_points(row, accuracy=_NO_RISK)) is None:
            return None
        points, probabilities = found
        allowance = [(np.ones(1), self.shares[i])]
        return PointTable(row, points, self.budget.share(probabilities), allowance)

    def _gradient(self, row: Row, x: Array) -> tuple[Array, float]:
        """Return (slope, rate), which linearise at x the fraction of the risk budget `row` uses.

        For weights y, that fraction grows by `rate` per unit of sign * (slope @ y - limit). `slope`
        is the gradient of the quantile at the probability that the inequality has at x.
        """
        (y, limit), chance, level = row.read(x), row.chance(x), self.budget.level
        step = _DIFFERENCE_STEP * min(abs(limit) if row.monotone else np.inf, row.law.total(y).std)
        density = (row.law.cdf(y, limit + step)[0] - row.law.cdf(y, limit - step)[0]) / (2 * step)
        rate = density / (-chance * np.log(level) if self.budget.multiply else 1 - level)
        return row.law.tangent(y, chance)[0], max(rate, 0.0)

    def _tangent(self, i: int, x: Array, risk: float) -> Cut:
        """Return the cut that inequality i's risk allocation is at least its risk linearised at x.

        `risk` is the fraction of the risk budget that it uses at x. The tangent is also recorded
        for later tests of convexity.
        """
        row = self.rows[i]
        (y, limit), (slope, rate) = row.read(x), self._gradient(row, x)
        gradient = rate * row.sign * np.append(slope, -1)
        point = np.append(y, limit)
        self._tangent_points[i].append((point, risk, gradient))
        terms = [*row.terms(slope, rate), (-np.ones(1), self.shares[i])]
        load = [(rate * slope * row.signs_at(y), row.weights)]
        return Cut.of(terms, gradient @ point - risk, 1.0, False, load)

    def tangents(self, x: Array) -> list[Cut]:
        """Return tangent cuts at x to each inequality's quantile and to its use of the risk budget.

        The latter is left out where that use is negligible or at least `_JUST_OUTSIDE` budgets.
        Tangents that assume convexity are recorded for later tests of that assumption.
        """
        cuts = []
        for i, row in enumerate(self.rows):
            cuts += row.tangents(x)
            if _NO_RISK < (risk := self.budget.share(row.chance(x))) < _JUST_OUTSIDE:
                cuts.append(self._tangent(i, x, risk))
        return cuts

    def individual_rows(self, x: Array) -> list[Row]:
        """Return the rows at levels that divide the risk budget among them.

        Each row gets the risk that it has at x, and an equal part of what is left. Risks that add
        up to more than the budget are scaled down, or ignored if they are far beyond it.
        """
        risks = self.budget.share(np.array([row.chance(x) for row in self.rows]))
        risks *= risks.sum() < _FAR_OUTSIDE
        shares = (risks + max(1 - risks.sum(), 0) / risks.size) / max(risks.sum(), 1)
        rows = [copy.copy(row) for row in self.rows]
        for row, share in zip(rows, shares, strict=True):
            row.level = self.budget.level_of(max(share, _LEAST_SHARE))
        return rows

    def cones(self, x: Array, stiffness: float, margin: float) -> list[Linear]:
        """Return each row's own cone, extended to its share of the risk; or none if one has none.

        A row is modelled at its share s from `individual_rows`. Its quantile is taken to be linear
        in the logarithm of the share, so a relative change d gives it c (d - d^2 / 2) more room.
        The square enters as one more entry w of u, which lengthens u by about w^2 / (2 |u|).
        """
        cones = []
        for row, column in zip(self.individual_rows(x), self.shares, strict=True):
            if not (own := row.cones(x, stiffness, margin)):
                return []
            y, share = row.read(x)[0], self.budget.share(row.level)
            safer = row.law.quantile(y, self.budget.level_of(share * np.exp(-_SHARE_STEP)))
            room = abs(safer - row.law.quantile(y, row.level)) / (_SHARE_STEP * row.size)
            factors = np.zeros((y.size + 2, 1))
            factors[[0, -1], 0] = room, np.sqrt(stiffness * room * np.linalg.norm(own[0](x)[1:]))
            change = Linear.of([(factors / share, column)], len(factors)).plus(-factors[:, 0])
            cones.append(change.added(Linear.joined([*own, Linear.of([])])))
        return cones

    def refutes_convexity(self, plan: Array | None) -> bool:
        """Return whether the tangents so far show an inequality's quantile or risk is not convex.

        Tangents to the risk are tested at each other's points, and at any feasible point `plan`.
        """
        if plan is not None and any(self._tangent_points):
            self.tangents(plan)
        for row, tangent_points in zip(self.rows, self._tangent_points, strict=True):
            if row.refutes_convexity(plan):
                return True
            may_be_convex = _risk_may_be_convex(row, 1 - self.budget.level)
            if tangent_points and (not may_be_convex or _tangents_overshoot(tangent_points)):
                return True
        return False


def _risk_may_be_convex(row: Row, most: float) -> bool:
    """Whether a row's risk, up to the size `most`, is convex at least where one term is alone.

    A Weibull term passes the limit b with the risk exp(-(b / y) ** k). That is convex in the weight
    y only while it is below exp(-1 - 1 / k), and it is never convex in y and b together.
    """
    if row.law.convexity is Convexity.FALSE:
        return False
    least, greatest = row.weights.range(*row.pool.programme.box)
    varies = least < greatest
    harms = varies & (row.signs != -row.sign)
    in_convex_tail = most <= np.exp(-1 - 1 / row.law.terms.shape[harms].min(initial=np.inf))
    return not varies.any() or (row.limit.fixed and (in_convex_tail or not harms.any()))


def _tangents_overshoot(tangent_points: list[_TangentPoint]) -> bool:
    """Whether a tangent to a row's risk lies above the risk at another tangent's point."""
    points, risks, gradients = map(np.array, zip(*tangent_points, strict=True))
    heights = risks - (gradients * points).sum(axis=1)
    return bool((gradients @ points.T + heights[:, None] > risks + tolerances.NOT_CONVEX).any())
