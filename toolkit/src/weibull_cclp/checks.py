"""Checks of arguments. Each raises a `ValueError` that names the argument and the rule it broke."""

import datetime
import inspect
import os
import warnings
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Seed = int | list[int] | np.random.Generator | None
_PACKAGE = os.path.dirname(__file__) + os.sep
ONLY_LINEAR = (
    "only linear forms of Weibull coefficients can be modelled, such as a @ x + c: no power, clip, "
    "minimum or product of them, and no distribution from scipy"
)


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into this package, however deep in it the warning arises."""
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame := frame and frame.f_back:
        level += 1
        outermost = level if frame.f_code.co_filename.startswith(_PACKAGE) else outermost
    warnings.warn(text, category, stacklevel=outermost + 1)


def no_times(name: str, value: Any) -> None:
    """Refuse timedeltas and dates, which numpy would read as counts of some small unit."""
    try:
        array = np.asarray(value)
    except ValueError:  # It is no array at all, which the caller's own check reports.
        return
    kinds = set(map(type, array.flat)) if array.dtype == object else {array.dtype.type}
    if any(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds):
        found, advice = "timedeltas", "values"
    elif any(issubclass(kind, datetime.date | np.datetime64) for kind in kinds):
        found, advice = "dates", "(values - start)"
    else:
        return
    raise ValueError(
        f"{name} must be plain numbers, not {found}; convert them to the unit of your other "
        f'numbers, as in {advice} / pd.Timedelta("1min")'
    )


def unmasked(name: str, value: object) -> None:
    """Refuse a masked array that hides a value, which numpy would use all the same."""
    if isinstance(value, list | tuple):
        for part in value:
            unmasked(name, part)
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} holds a masked value; fill it in or remove it")


def numbers(name: str, value: Any, *, infinite: bool = False) -> Array:
    """A fresh float array without NaN, and without infinities unless they are allowed."""
    unmasked(name, value)
    no_times(name, value)
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number or a rectangular array of numbers, not {value!r:.80}"
            + (f"; {ONLY_LINEAR}" if hasattr(value, "cdf") else "")
        ) from None
    if np.isnan(array).any():
        raise ValueError(f"{name} holds NaN or a missing value; fill it in or remove it")
    if not infinite and np.isinf(array).any():
        raise ValueError(f"{name} holds an infinite value; it must be finite")
    return array


def number(name: str, value: object) -> float:
    """One finite number, from a scalar or an array of size 1."""
    array = numbers(name, value)
    if array.size != 1:
        raise ValueError(f"{name} has size {array.size}, but the random sum is one number")
    return array.item()


def positive(name: str, value: object, *, zero: bool = False, infinite: bool = False) -> Array:
    """A float array of values above zero. `zero` and `infinite` allow those values too."""
    array = numbers(name, value, infinite=infinite)
    wrong = array < 0 if zero else array <= 0
    if wrong.any():
        rule = "must not be negative" if zero else "must be positive"
        raise ValueError(f"{name} {rule}, but holds {array[wrong].flat[0]:g}")
    return array


def whole(name: str, value: object, least: int = 1) -> int:
    """An integer of at least `least`. Booleans and floats are refused."""
    if not is_real(value) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def fraction(name: str, value: object) -> float:
    """A probability strictly between 0 and 1."""
    unmasked(name, value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not is_real(value):
        raise ValueError(f"{name} must be one number between 0 and 1, such as 0.95, not {value!r}")
    level = float(value)
    if not 0 < level < 1:
        hint = f"; for {level:g}% write {level / 100:g}" if 1 < level < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {level:g}{hint}")
    return level


def is_real(value: object) -> TypeGuard[float]:
    """Whether this is one real number, of Python's or numpy's. No boolean or timedelta is."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def real(name: str, value: object) -> None:
    """Refuse anything but one real number. Unlike `number`, this converts no text or array."""
    if not is_real(value):
        no_times(name, value)
        raise ValueError(f"{name} is {value!r}; it must be a number.")


def flag(name: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool):
        raise ValueError(f"{name} is {value!r}; it must be True or False.")


def within(name: str, value: float, low: float, high: float, low_means: str = "") -> None:
    """Refuse a number outside [low, high]. `low_means` explains the lower end in the message."""
    if not low <= value <= high:
        note = f" ({low_means})" if low_means else ""
        raise ValueError(f"{name} is {value}; it must be from {low}{note} to {high}.")


def probabilities(value: object) -> Array:
    """A float array of values from 0 to 1, both included."""
    p = numbers("the probability", value)
    if ((p < 0) | (p > 1)).any():
        raise ValueError("the probability must lie between 0 and 1; for 95% write 0.95")
    return p


def broadcast(**arrays: Array) -> list[Array]:
    """Copies of the arrays, broadcast to one shape. The keywords name them in the message."""
    try:
        return [np.array(array) for array in np.broadcast_arrays(*arrays.values())]
    except ValueError:
        sizes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the sizes do not match: {sizes}") from None


def plain(array: NDArray | float) -> Any:
    """A Python float for a single value, the array otherwise.

    Which it is depends on the dimensions, so this and the functions that end in it return `Any`.
    """
    return float(array) if np.ndim(array) == 0 else array


def counted(count: int, one: str, several: str = "") -> str:
    """A number with its noun, for messages: "1 row", "2,000 rows"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"
