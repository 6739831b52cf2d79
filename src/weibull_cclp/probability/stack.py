"""The rows of `A @ x`, for a matrix of coefficients."""

from typing import Any

from .. import checks
from .handover import holds_variables


class Stack(tuple):
    """Random sums, one for each row. Comparing them with limits gives one event for each."""

    __array_ufunc__ = None

    def _limits(self, limits: Any) -> Any:
        if isinstance(limits, list | tuple) or not holds_variables(limits):
            limits = checks.numbers("limits", limits)
        if limits.shape not in ((), (len(self),)):
            raise ValueError(f"there are {len(self)} rows but the limits have size {limits.size}")
        return ((row, limits[i] if limits.shape else limits) for i, row in enumerate(self))

    def __le__(self, limits: Any) -> Any:
        return [row <= limit for row, limit in self._limits(limits)]

    def __ge__(self, limits: Any) -> Any:
        return [row >= limit for row, limit in self._limits(limits)]
