"""Arrays of Weibull coefficients."""

from __future__ import annotations

import copy
import secrets
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gamma, gammaln, ndtri
from scipy.stats import qmc

from .. import checks
from ..checks import Array, Indices, Seed, plain
from ..labels import Axes, Borrowed, Labelled, Pairing, labels_of, rearranged, shown
from . import handover
from .algebra import Arithmetic
from .signed import SignedSum
from .simulation import SimulatedSum
from .stack import Stack
from .sums import WeibullSum

if TYPE_CHECKING:
    from .copula import Copula

_FIELDS = ("_shape", "_scale", "_loc", "_ids")
_NUMBERS_AT_ONCE, _FEWEST_AT_ONCE = 2**13, 128  # in a batch: numbers, and draws of the array
_MOMENT_SHAPES = (0.02, 1e4)  # the range in which `from_moments` searches


def _log_moment_ratio(shape: Array | float) -> Array:
    """log(E[T^2] / E[T]^2), which depends on the shape alone."""
    return gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape)


def _parameters(**given: ArrayLike) -> tuple[list[Array], Axes]:
    """The parameters, checked, paired by label and broadcast together; and their labels."""
    pairing = Pairing()
    arrays = {
        name: checks.positive(name, pairing.add(name, value), zero=name == "loc")
        for name, value in given.items()
    }
    broadcast = checks.broadcast(**arrays)
    return broadcast, pairing.labels(broadcast[0].shape)


def _shown_labels(array: Weibull) -> str:
    return " by ".join(shown(each) if each else "None" for each in array.labels)


class Weibull(Arithmetic, Labelled):
    """An array of Weibull random coefficients.

    Each has the distribution function F(t) = 1 - exp(-((t - loc) / scale) ** shape) for t >= loc,
    as in `scipy.stats.weibull_min`. `from_moments` and `from_beta` are other ways to make one.

    Parameters
    ----------
    shape, scale : array_like
        Positive numbers, which are broadcast together. The array's dimensions are `dims`. It
        keeps the `labels` of a Series or DataFrame, and pairs later arguments by them.
    loc : array_like, optional
        The least possible value, which may not be negative.
    copula : Copula, optional
        The dependence between the coefficients, in row-major order. By default there is none.

    Notes
    -----
    `mean`, `variance`, `std`, `skewness`, `cdf`, `pdf`, `quantile` and `sample` apply to each
    coefficient. Indexing keeps a coefficient's identity, so ``a[0, :]`` and ``a[:, 0]`` share the
    one random number ``a[0, 0]``.

    With numbers w of either sign, ``a @ w`` is the distribution of the weighted sum. It has `mean`,
    `variance`, `std`, ``sample(n, seed)``, ``cdf(t)``, ``quantile(p)`` and ``cdf_bounds(t)``. With
    cvxpy variables, ``a @ x`` is a random form for `prob`. ``a.sum()``, ``matrix @ a``, ``w * a``
    and ``a - 3`` give a sum, or one for each row, and these take weights in turn.

    Examples
    --------
    >>> from weibull_cclp import Weibull
    >>> a = Weibull(shape=[0.9, 1.5], scale=[4, 6])
    >>> a.mean.round(2).tolist()
    [4.21, 5.42]
    >>> total = a @ [20, 30]
    >>> round(total.cdf(500), 4), round(total.quantile(0.95))
    (0.9408, 519)
    """

    def __init__(
        self, shape: ArrayLike, scale: ArrayLike, loc: ArrayLike = 0, copula: Copula | None = None
    ) -> None:
        parameters, self._labels = _parameters(shape=shape, scale=scale, loc=loc)
        self._shape, self._scale, self._loc = parameters
        if self.size == 0:
            raise ValueError("shape and scale are empty; give at least one coefficient")
        for array in (self._shape, self._scale, self._loc):
            array.flags.writeable = False
        # A random start keeps identities distinct across processes and pickles.
        first = secrets.randbits(62)
        self._ids = first + np.arange(self.size, dtype=np.int64).reshape(self.dims)
        self._copulas: dict[int, Copula] = {}
        self._with_copula(copula)

    @classmethod
    def from_moments(
        cls, mean: ArrayLike, variance: ArrayLike, loc: ArrayLike = 0, copula: Copula | None = None
    ) -> Weibull:
        """The Weibull with this mean and variance, by the method of moments.

        Brent's method finds the shape k that solves Gamma(1 + 2 / k) / Gamma(1 + 1 / k) ** 2 = 1 +
        variance / (mean - loc) ** 2.
        """
        (mean, variance, loc), labels = _parameters(mean=mean, variance=variance, loc=loc)
        excess = checks.positive("mean - loc", mean - loc)
        ratio = np.log1p(variance / excess**2)
        low, high = _MOMENT_SHAPES
        if (ratio >= _log_moment_ratio(low)).any() or (ratio <= _log_moment_ratio(high)).any():
            raise ValueError(
                f"no shape between {low:g} and {high:g} gives this variance for this mean; "
                "check that they are in the same unit"
            )
        shape = np.vectorize(
            lambda r: brentq(lambda k: _log_moment_ratio(k) - r, low, high, xtol=1e-14)
        )(ratio)
        scale = excess / gamma(1 + 1 / shape)
        return cls(shape, scale, loc)._with_labels(labels)._with_copula(copula)

    @classmethod
    def from_beta(cls, shape: ArrayLike, beta: ArrayLike, loc: ArrayLike = 0) -> Weibull:
        """F(t) = 1 - exp(-t ** shape / beta), so that beta = scale ** shape."""
        (shape, beta, loc), labels = _parameters(shape=shape, beta=beta, loc=loc)
        return cls(shape, beta ** (1 / shape), loc)._with_labels(labels)

    def _with_labels(self, labels: Axes) -> Weibull:
        self._labels = labels
        return self

    def _with_copula(self, copula: Copula | None) -> Weibull:
        """Join the coefficients of a new array. A vector without names takes the copula's."""
        if copula is None:
            return self
        if getattr(copula, "size", None) != self.size or not hasattr(copula, "df"):
            raise ValueError(
                f"copula must be a Copula with one row for each of the {self.size} coefficients"
            )
        pairing = Pairing(Weibull=self.ravel())
        self._copulas[int(self._ids.flat[0])] = pairing.add("copula", copula)
        if self.ndim == 1 and (labels := pairing.labels(self.dims)) != self._labels:
            self._labels = (Borrowed(labels[0] or ()),)
        return self

    def _pointwise(self, name: str, value: Any) -> Any:
        """`_paired` for a result that is a bare array, which cannot show a new order."""
        if self._paired(name, value) is not value:
            raise ValueError(
                f"{name} has its labels in another order than the result would have, which is "
                f"{_shown_labels(self)}. Reindex {name} to that order first"
            )
        return value

    def _paired(self, name: str, value: Any) -> Any:
        """An argument that is broadcast against the coefficients, in the order of their labels."""
        return Pairing(Weibull=self).add(name, value) if self._labels else value

    @property
    def shape(self) -> Any:
        """The shape parameter of each coefficient. The array's dimensions are `dims`."""
        return plain(self._shape)

    @property
    def scale(self) -> Any:
        """The scale parameter of each coefficient."""
        return plain(self._scale)

    @property
    def loc(self) -> Any:
        """The least possible value of each coefficient."""
        return plain(self._loc)

    @property
    def beta(self) -> Any:
        """scale ** shape, the parameter that `from_beta` takes."""
        return plain(self._scale**self._shape)

    @property
    def dims(self) -> tuple[int, ...]:
        """The array's dimensions, which numpy would call its shape."""
        return self._shape.shape

    @property
    def labels(self) -> Axes:
        """For each axis, the labels of the tables that the array was made from, or None."""
        return tuple(each and tuple(each) for each in self._labels) or (None,) * self.ndim

    @property
    def ndim(self) -> int:
        """The number of dimensions."""
        return self._shape.ndim

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self._shape.size

    @property
    def dependent(self) -> bool:
        """Whether the coefficients were taken from an array that has a copula."""
        return bool(self._copulas)

    @property
    def copula(self) -> Copula | None:
        """The copula of the array that these coefficients were taken from."""
        return next(iter(self._copulas.values()), None)

    @property
    def mean(self) -> Any:
        """The expected value of each coefficient."""
        return plain(self._loc + self._scale * gamma(1 + 1 / self._shape))

    @property
    def variance(self) -> Any:
        """The variance of each coefficient."""
        excess = self._scale * gamma(1 + 1 / self._shape)
        return plain(excess**2 * np.expm1(_log_moment_ratio(self._shape)))

    @property
    def std(self) -> Any:
        """The standard deviation of each coefficient."""
        return plain(np.sqrt(self.variance))

    @property
    def skewness(self) -> Any:
        """The skewness of each coefficient, which is zero near a shape of 3.6."""
        g1, g2, g3 = (gamma(1 + order / self._shape) for order in (1, 2, 3))
        return plain((g3 - 3 * g1 * g2 + 2 * g1**3) / (g2 - g1**2) ** 1.5)

    def cdf(self, t: ArrayLike) -> Any:
        """The probability that each coefficient is at most t."""
        t = self._pointwise("t", t)
        z = np.maximum(checks.numbers("t", t, infinite=True) - self._loc, 0) / self._scale
        with np.errstate(over="ignore"):
            return plain(-np.expm1(-(z**self._shape)))

    def pdf(self, t: ArrayLike) -> Any:
        """The density of each coefficient at t."""
        t = self._pointwise("t", t)
        z = (checks.numbers("t", t, infinite=True) - self._loc) / self._scale
        with np.errstate(all="ignore"):
            survival = np.exp(-(np.abs(z) ** self._shape))
            density = self._shape / self._scale * np.abs(z) ** (self._shape - 1) * survival
        return plain(np.where((z < 0) | (survival == 0), 0.0, density))

    def quantile(self, p: ArrayLike) -> Any:
        """The value that each coefficient stays at or below with probability p."""
        p = self._pointwise("p", p)
        with np.errstate(divide="ignore"):
            return plain(self._from_hazard(-np.log1p(-checks.probabilities(p))))

    def _from_hazard(self, hazard: Array) -> Array:
        """The value at a cumulative hazard. A unit exponential hazard gives a Weibull draw."""
        return self._loc + self._scale * hazard ** (1 / self._shape)

    def sample(self, n: int, seed: Seed = None, *, quasi: bool = False) -> Array:
        """`n` draws of the whole array; `quasi` takes them from a scrambled Sobol sequence."""
        return np.concatenate(list(self._batches(checks.whole("n", n), seed, quasi)))

    def _batches(self, n: int, seed: Seed, quasi: bool = False) -> Iterator[Array]:
        """Yield the draws of `sample` in batches, which are small enough to stay in the cache."""
        rng = np.random.default_rng(seed)
        terms, position = distinct([self])
        blocks = [(c, columns, c.root(rows, quasi)) for c, columns, rows in terms._copula_blocks()]
        # There is a column for each distinct coefficient, and one more for each copula, which a
        # t copula uses for its chi-square variate.
        width = terms.size + len(blocks)
        sobol = qmc.Sobol(width, rng=rng) if quasi else None
        # Sobol points come in powers of two.
        batch = max(2 ** (_NUMBERS_AT_ONCE // width).bit_length(), _FEWEST_AT_ONCE)
        for size in np.diff([*range(0, n, batch), n]):
            if sobol is None:
                hazard = rng.standard_exponential((size, width))
            else:  # The centre of each Sobol cell is never 0.
                hazard = -np.log1p(-(sobol.random(size) + 2.0**-31))
            for extra, (copula, columns, root) in enumerate(blocks, start=terms.size):
                normal = -ndtri(np.exp(-hazard[:, columns]))
                hazard[:, columns] = copula.hazards(normal @ root, np.exp(-hazard[:, extra]))
            yield terms._from_hazard(hazard[:, : terms.size])[:, position].reshape(size, *self.dims)

    def _copula_blocks(self) -> Iterator[tuple[Copula, Indices, Indices]]:
        """Yield each copula, the flat positions of its coefficients here, and their rows in it."""
        for first, copula in self._copulas.items():
            rows = self._ids.ravel() - first
            columns = np.flatnonzero((rows >= 0) & (rows < copula.size))
            if columns.size:
                yield copula, columns, rows[columns]

    def _view(self, change: Callable[[Array], ArrayLike]) -> Weibull:
        """The same coefficients, rearranged by applying `change` to each parameter array."""
        view = copy.copy(self)
        for field in _FIELDS:
            setattr(view, field, np.asarray(change(getattr(self, field))))
        if self._labels:
            view._labels = rearranged(self._labels, self.dims, change)
        return view

    def _take(self, order: list[int], axis: int) -> Weibull:
        return self._view(lambda array: np.take(array, order, axis))

    def __getitem__(self, index: Any) -> Weibull:
        checks.unmasked("the index", index)
        if self._labels:
            index = self._masks_paired(index if isinstance(index, tuple) else (index,))
        return self._view(lambda array: array[index])

    def _masks_paired(self, index: tuple[Any, ...]) -> tuple[Any, ...]:
        """The index, with each boolean Series or DataFrame in the order of this array's labels."""
        pairing, parts = Pairing(Weibull=self), list(index)
        for i, part in enumerate(index):
            if labels_of(part) and np.asarray(part).dtype == bool:
                before = [each for each in index[:i] if each is not None]
                from_the_end = any(each is Ellipsis for each in before)
                axis = i - len(index) if from_the_end else len(before) - self.ndim
                parts[i] = np.asarray(pairing.add("the mask", part, axis))
        return tuple(parts)

    @property
    def T(self) -> Weibull:
        """The same coefficients, transposed."""
        return self._view(np.transpose)

    def ravel(self) -> Weibull:
        """The same coefficients as a vector, in row-major order."""
        return self._view(np.ravel)

    def __len__(self) -> int:
        return len(self._shape)

    def __matmul__(self, weights: Any) -> Any:
        """With numbers, the distribution of the weighted sum; with variables, a random form."""
        if handover.holds_variables(weights):
            return handover.random_form(self, weights)
        weights = checks.numbers("weights", self._paired("weights", weights))
        self._check_weights(weights)
        if self.ndim == 2:
            return Stack((self[i] @ weights for i in range(len(self))), self._labels[:1])
        return weighted_sum([self], weights.ravel())

    def _check_weights(self, weights: Any) -> None:
        if self.ndim > 2 or weights.ndim > 1:
            raise ValueError(
                "`@` takes a vector or a matrix of coefficients, and a vector of weights; for a "
                "matrix of weights, take a row at a time, as in a[i] @ x[i]"
            )
        if weights.size != (count := self.dims[-1] if self.ndim else 1):
            raise ValueError(
                f"the sizes do not match: each sum has {checks.counted(count, 'coefficient')}, "
                f"but it is given {checks.counted(weights.size, 'weight')}"
            )

    def __rmatmul__(self, weights: Any) -> Any:
        if self.ndim == 1 and not handover.holds_variables(weights) and np.ndim(weights) == 2:
            return Stack(self @ row for row in checks.numbers("weights", weights))
        return self.T @ weights

    def sum(self, axis: int | None = None, out: None = None) -> Any:
        """The distribution of the sum of all coefficients, or of each sum along an axis.

        `out` is there for `numpy.sum`, which passes it.
        """
        if axis is None:
            return self.ravel() @ np.ones(self.size)
        moved = self._view(lambda array: np.moveaxis(array, axis, -1))
        return moved @ np.ones(moved.dims[-1])

    def _sums(self) -> Any:
        """Each coefficient as a sum of one term, which is how it takes part in arithmetic."""
        if self.ndim > 1 and self.size > 1:
            raise ValueError(
                "a matrix of coefficients needs its weights first: write 2 * (A @ x) + 1, or take "
                "a row"
            )
        bare = copy.copy(self)._with_labels(()).ravel()
        each = [weighted_sum([bare[[j]]], np.ones(1)) for j in range(self.size)]
        return Stack(each, self._labels) if self.size > 1 else each[0]

    def __add__(self, other: object) -> Any:
        return self._sums() + other

    def __mul__(self, weight: object) -> Any:
        if self.size == 1:
            return self.ravel() @ weight
        if handover.holds_variables(weight):
            raise ValueError("`*` with variables takes one coefficient; write `a @ x` for a sum")
        return self._sums() * weight

    def __le__(self, limit: object) -> Any:
        return self._sums() <= limit

    def __ge__(self, limit: object) -> Any:
        return self._sums() >= limit

    def __repr__(self) -> str:
        names = ["shape", "scale"]
        if self._loc.any():
            names.append("loc")
        parts = [
            f"{name}={np.array2string(getattr(self, f'_{name}'), precision=4, separator=', ')}"
            for name in names
        ]
        parts += [f"labels={_shown_labels(self)}"] if self._labels else []
        parts += [f"copula={copula!r}" for copula in self._copulas.values()]
        return f"Weibull({', '.join(parts)})".replace("\n", "")


def weighted_sum(arrays: Sequence[Weibull], weights: Array, offset: float = 0.0) -> Any:
    """The distribution of a sum over some arrays. A coefficient that comes twice is one draw."""
    terms = arrays[0].ravel()
    if len(arrays) > 1 or np.unique(terms._ids).size < terms.size:
        terms, position = distinct(arrays)
        weights = np.bincount(position, weights).astype(float)
    if terms.dependent:
        return SimulatedSum(terms, weights, offset)
    if (weights < 0).any():
        return SignedSum(terms, weights, offset=offset)
    return WeibullSum(terms, weights, offset=offset)


def distinct(arrays: Sequence[Weibull]) -> tuple[Weibull, Indices]:
    """The different coefficients of several arrays, in order of first appearance.

    Also returns, for every element of the arrays in turn, its position among them.
    """
    merged = copy.copy(arrays[0])
    for field in _FIELDS:
        setattr(merged, field, np.concatenate([getattr(a, field).ravel() for a in arrays]))
    merged._labels = ()
    merged._copulas = {key: value for a in arrays for key, value in a._copulas.items()}
    _, first, inverse = np.unique(merged._ids, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return merged[first[order]], np.argsort(order)[inverse]
