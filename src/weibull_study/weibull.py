"""Weibull times, and their shapes and scales recovered from means and variances."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from . import InputError

Array = NDArray[Any]
_SHAPES = 0.02, 10_000  # the range in which a shape is sought


@dataclass(frozen=True)
class Times:
    """An array of independent times, each with P[time <= t] = 1 - exp(-(t / scale) ** shape)."""

    shape: Array
    scale: Array

    def __post_init__(self) -> None:
        for name in ("shape", "scale"):  # A list will do for either.
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))

    @classmethod
    def from_moments(cls, mean: ArrayLike, variance: ArrayLike) -> Times:
        shape = np.vectorize(_shape)(mean, variance)
        return cls(shape, mean / special.gamma(1 + 1 / shape))

    def __getitem__(self, index: Any) -> Times:
        return Times(self.shape[index], self.scale[index])

    def in_form_2_2(self) -> Times:
        """The times that result if each scale is taken for the β of the paper's form 2.2."""
        return Times(self.shape, self.scale ** (1 / self.shape))

    @property
    def mean(self) -> Array:
        return self.scale * special.gamma(1 + 1 / self.shape)

    @property
    def variance(self) -> Array:
        return self.scale**2 * special.gamma(1 + 2 / self.shape) - self.mean**2

    @property
    def std(self) -> Array:
        return np.sqrt(self.variance)

    def cdf(self, t: ArrayLike) -> Array:
        """P[time <= t]. A time with a scale of zero is itself zero."""
        with np.errstate(all="ignore"):
            power = (np.maximum(t, 0) / self.scale) ** self.shape
        return np.where(self.scale > 0, -np.expm1(-power), 1)

    def quantile(self, p: ArrayLike) -> Array:
        return self.scale * (-np.log1p(np.negative(p))) ** (1 / self.shape)


def _shape(mean: float, variance: float) -> float:
    """The shape k for which Gamma(1 + 2/k) / Gamma(1 + 1/k) ** 2 = 1 + variance / mean ** 2."""

    def excess(k: float) -> float:
        log_ratio = special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k)
        return log_ratio - np.log1p(variance / mean / mean)

    low, high = _SHAPES
    if not (mean > 0 and variance > 0) or not excess(low) > 0 > excess(high):
        raise InputError(
            f"No Weibull with a shape from {low} to {high} has the mean {mean:g} and the variance "
            f"{variance:g}. Check that they are in the same unit."
        )
    return optimize.brentq(excess, low, high, xtol=1e-14)
