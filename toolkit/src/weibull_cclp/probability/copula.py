"""Dependence between Weibull coefficients: Gaussian and t copulas."""

from __future__ import annotations

import copy
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, log_ndtr, stdtr

from .. import checks
from ..checks import Array, Indices
from ..labels import Axes, Labelled, Pairing

_SMALLEST_EIGENVALUE = 1e-6  # of a repaired matrix
_FEW_DIMENSIONS = 16
_REACH, _CELLS = 6.0, 2**16  # of the table, in asinh(t)


def _correlations(name: str, value: ArrayLike) -> tuple[Array, Axes]:
    """A matrix, checked to be symmetric, within [-1, 1] and of unit diagonal; and its labels."""
    pairing = Pairing()
    matrix = checks.numbers(name, pairing.add(name, value, -1, -1))  # Rows and columns are alike.
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, not of dimensions {matrix.shape}")
    if not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
        raise ValueError(f"{name} must be symmetric with ones on its diagonal")
    if np.abs(matrix).max() > 1 + 1e-9:
        raise ValueError(f"{name} must lie between -1 and 1")
    return matrix, pairing.labels([len(matrix)])


def repaired(matrix: Array, allowed: float) -> Array:
    """The matrix itself if it is positive semidefinite, and otherwise a repair, with a warning.

    The repair is eigenvalue clipping: raise the eigenvalues to at least `_SMALLEST_EIGENVALUE`, and
    rescale to a unit diagonal. It is refused if it moves an entry by more than is `allowed`.
    """
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= -1e-10:
        return matrix
    lifted = (vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
    lifted /= np.sqrt(np.outer(lifted.diagonal(), lifted.diagonal()))
    if (moved := np.abs(lifted - matrix).max()) > allowed:
        raise ValueError(
            "these correlations contradict each other: a copula could have them only if one moved "
            f"by about {moved:.2g}, which is more than their precision explains. Correct them"
        )
    checks.warn(
        "once converted, these rank correlations are not positive definite (smallest eigenvalue "
        f"{values[0]:.3g}), so no such copula has them exactly; they were repaired, which moved "
        f"a correlation by at most {moved:.3g}",
    )
    return lifted


def _t_hazard(df: float, t: Array) -> Array:
    """-log(1 - F(t)) for Student's t distribution, without cancellation in either tail."""
    tail = np.maximum(stdtr(df, -np.abs(t)), 1e-300)
    return np.where(t > 0, -np.log(tail), -np.log1p(-tail))


@lru_cache(maxsize=8)
def _log_hazard_table(df: float) -> Array:
    """The logarithm of `_t_hazard` on an even grid of asinh(t), on which it curves little."""
    return np.log(_t_hazard(df, np.sinh(np.linspace(-_REACH, _REACH, _CELLS + 1))))


class Copula(Labelled):
    """A Gaussian or t copula, which makes Weibull coefficients depend on each other.

    Pass it to ``Weibull(shape, scale, copula=...)``. Sums of such coefficients are simulated.
    `from_ranks` makes one from rank correlations, and `fit_table` from observations.

    Parameters
    ----------
    correlation : array_like
        The correlation matrix of the underlying normal or t variables, with a row for each
        coefficient. It must be positive semidefinite.
    df : float, optional
        The degrees of freedom of a t copula, under which extremes coincide more often. By default
        the copula is Gaussian.

    Examples
    --------
    >>> from weibull_cclp import Copula, Weibull
    >>> joined = Weibull(2, [10, 12], copula=Copula([[1, 0.7], [0.7, 1]], df=5))
    >>> round(joined.sum().quantile(0.95)), round(Weibull(2, [10, 12]).sum().quantile(0.95))
    (36, 32)
    """

    def __init__(self, correlation: ArrayLike, df: float | None = None) -> None:
        self.correlation, self._labels = _correlations("correlation", correlation)
        self.df = None if df is None else float(checks.positive("df", df))
        if (smallest := np.linalg.eigvalsh(self.correlation)[0]) < -1e-10:
            raise ValueError(
                f"correlation is not positive semidefinite (smallest eigenvalue {smallest:.3g}), "
                "so its entries contradict each other"
            )

    @classmethod
    def from_ranks(
        cls,
        ranks: ArrayLike,
        df: float | None = None,
        kind: Literal["spearman", "kendall"] = "spearman",
    ) -> Copula:
        """The copula with these Spearman or Kendall rank correlations.

        The correlation is 2 sin(pi rho / 6) for Spearman's rho, and sin(pi tau / 2) for Kendall's
        tau. The first formula is only approximate for a t copula. A matrix that is then not
        positive semidefinite is repaired if rounding to its one or two decimals explains that, with
        a warning, and is refused otherwise.
        """
        if kind not in ("spearman", "kendall"):
            raise ValueError(f"kind must be 'spearman' or 'kendall', not {kind!r}")
        matrix, labels = _correlations("ranks", ranks)
        angle = np.pi * matrix
        correlation = 2 * np.sin(angle / 6) if kind == "spearman" else np.sin(angle / 2)
        rounding = 0.05 if np.allclose(matrix, matrix.round(1)) else 0.005
        copula = cls(repaired(correlation, rounding * np.pi / (3 if kind == "spearman" else 2)), df)
        copula._labels = labels
        return copula

    def _take(self, order: list[int], axis: int) -> Copula:
        taken = copy.copy(self)
        taken.correlation = self.correlation[np.ix_(order, order)]
        taken._labels = tuple(labels and tuple(labels[i] for i in order) for labels in self._labels)
        return taken

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.correlation)

    def root(self, rows: Indices, quasi: bool) -> Array:
        """A matrix R such that R'R is the correlation matrix of these rows.

        It is the symmetric square root, which is the same on every processor. For `quasi`-random
        points in many dimensions it is reflected, so that their first coordinate moves all the rows
        alike. Most of a sum's variance is then in one dimension, where those points are most even.
        """
        values, vectors = np.linalg.eigh(self.correlation[np.ix_(rows, rows)])
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        if quasi and rows.size > _FEW_DIMENSIONS:
            normal = np.eye(1, rows.size)[0] - rows.size**-0.5
            root -= np.outer(2 * normal / (normal @ normal), normal @ root)
        return root

    def hazards(self, z: Array, uniform: Array) -> Array:
        """Draws of the cumulative hazards -log(1 - U), from correlated standard normals z.

        For a t copula each draw is divided by sqrt(chi-square / df), and `uniform` supplies the
        chi-square variate by inversion. The t distribution function is slow, so all but extreme
        values are interpolated in a table, which is accurate to one part in a million or better.
        """
        if self.df is None:
            return -log_ndtr(-z)
        t = z / np.sqrt(chdtri(self.df, uniform) / self.df)[:, None]
        place = (np.arcsinh(t).clip(-_REACH, _REACH) + _REACH) * (_CELLS / (2 * _REACH))
        cell, table = np.minimum(place.astype(int), _CELLS - 1), _log_hazard_table(self.df)
        hazards = np.exp(table[cell] + (place - cell) * (table[cell + 1] - table[cell]))
        extreme = np.abs(t) > np.sinh(_REACH)
        hazards[extreme] = _t_hazard(self.df, t[extreme])
        return hazards

    def __repr__(self) -> str:
        family = "Gaussian" if self.df is None else f"t, df={self.df:.3g}"
        return f"Copula({family}, {self.size} coefficients)"
