"""Dependence between Weibull coefficients: Gaussian and t copulas."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, log_ndtr, stdtr

from .. import checks
from ..checks import Array

_SMALLEST_EIGENVALUE = 1e-6  # of a repaired matrix


def _correlations(name: str, value: ArrayLike) -> Array:
    matrix = checks.numbers(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, not of dimensions {matrix.shape}")
    if not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
        raise ValueError(f"{name} must be symmetric with ones on its diagonal")
    if np.abs(matrix).max() > 1 + 1e-9:
        raise ValueError(f"{name} must lie between -1 and 1")
    return matrix


def _repaired(matrix: Array) -> Array:
    """Lift the negative eigenvalues, and scale the diagonal back to ones."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= -1e-10:
        return matrix
    lifted = (vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
    lifted /= np.sqrt(np.outer(lifted.diagonal(), lifted.diagonal()))
    warnings.warn(
        "once converted, these rank correlations are not positive definite (smallest eigenvalue "
        f"{values[0]:.3g}), so no such copula has them exactly; they were repaired, which moved "
        f"a correlation by at most {np.abs(lifted - matrix).max():.3g}",
        stacklevel=3,
    )
    return lifted


class Copula:
    """A Gaussian copula with this correlation matrix, or a t copula with `df` degrees of freedom.

    Pass it to `Weibull(shape, scale, copula=...)`, with one row for each coefficient.
    """

    def __init__(self, correlation: ArrayLike, df: float | None = None) -> None:
        self.correlation = _correlations("correlation", correlation)
        self.df = None if df is None else float(checks.positive("df", df))
        if (smallest := np.linalg.eigvalsh(self.correlation)[0]) < -1e-10:
            raise ValueError(
                f"correlation is not positive semidefinite (smallest eigenvalue {smallest:.3g}), "
                "so its entries contradict each other; Copula.from_ranks repairs such a matrix"
            )

    @classmethod
    def from_ranks(
        cls, ranks: ArrayLike, df: float | None = None, kind: str = "spearman"
    ) -> Copula:
        """From Spearman's or Kendall's rank correlations. Spearman's is approximate for a t."""
        if kind not in ("spearman", "kendall"):
            raise ValueError(f"kind must be 'spearman' or 'kendall', not {kind!r}")
        angle = np.pi * _correlations("ranks", ranks)
        return cls(
            _repaired(2 * np.sin(angle / 6) if kind == "spearman" else np.sin(angle / 2)), df
        )

    @property
    def size(self) -> int:
        return len(self.correlation)

    def hazards(self, normal: Array, uniform: Array, rows: Any) -> Array:
        """Joined unit exponentials for some rows, from independent normals and one uniform each."""
        values, vectors = np.linalg.eigh(self.correlation[np.ix_(rows, rows)])
        z = normal @ ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
        if self.df is None:
            return -log_ndtr(-z)
        t = z / np.sqrt(chdtri(self.df, uniform) / self.df)[:, None]
        tail = stdtr(self.df, -np.abs(t))
        return np.where(t > 0, -np.log(np.maximum(tail, 1e-300)), -np.log1p(-tail))

    def __repr__(self) -> str:
        family = "Gaussian" if self.df is None else f"t, df={self.df:.3g}"
        return f"Copula({family}, {self.size} coefficients)"
