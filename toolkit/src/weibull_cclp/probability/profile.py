"""The whole CDF of a sum of positive terms, by piecewise Chebyshev interpolation in log t."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaln

from ..checks import Array
from .sums import WeibullSum

TAIL = 1e-10  # the mass that is ignored at each end
_NODES = -np.cos(np.pi * np.arange(17) / 16)  # Chebyshev points of the second kind, on [-1, 1]
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_WIDTH = 1.0  # the target width of the initial panels, in log t
_FEWEST_PANELS, _MOST_HALVINGS = 8, 12
_SMALLEST = 1e-200  # the lowest t that is covered, as a fraction of the largest scale


class Profile:
    """An interpolant of the CDF F(t) of a sum, without the sum's constant shift.

    The range of log t is divided into panels at `edges`, each with a Chebyshev polynomial of degree
    16. A panel is halved, up to `_MOST_HALVINGS` times, until its last three coefficients are below
    the tolerance or below the error of the values that it interpolates. `error` estimates the
    largest absolute error in F.

    With `moments`, each term's partial mean E[T; sum <= t] is interpolated too.
    """

    def __init__(self, total: WeibullSum, tol: float, moments: bool) -> None:
        low, high = np.log(_support(total))
        edges = np.linspace(low, high, max(int((high - low) / _WIDTH), _FEWEST_PANELS) + 1)
        starts, widths = edges[:-1], np.diff(edges)  # of the panels still to be fitted
        panels = []
        self.error = 2 * TAIL
        for halvings in range(_MOST_HALVINGS + 1):
            points = np.exp(starts[:, None] + widths[:, None] * (_NODES + 1) / 2)
            value, error, below = total._evaluate(points.ravel(), tol, moments)
            columns = np.column_stack([value, below]) if moments else value[:, None]
            coefficients = _TO_COEFFICIENTS @ columns.reshape(*points.shape, -1)
            noise = error.reshape(points.shape).max(axis=1)
            misfit = np.abs(coefficients[:, -3:, 0]).max(axis=1)
            done = (misfit <= np.maximum(tol, noise)) | (halvings == _MOST_HALVINGS)
            self.error = max(self.error, 2 * TAIL + (misfit + noise)[done].max(initial=0))
            panels.append((starts[done], coefficients[done]))
            widths = np.tile(widths[~done] / 2, 2)
            starts = np.append(starts[~done], starts[~done] + widths[: widths.size // 2])
            if not starts.size:
                break
        starts, coefficients = map(np.concatenate, zip(*panels, strict=True))
        order = np.argsort(starts)
        self.edges = np.append(starts[order], high)
        self._coefficients = coefficients[order]
        self._slopes = (
            chebyshev.chebder(self._coefficients, axis=1) * 2 / np.diff(self.edges)[:, None, None]
        )
        # Any further mass below the first panel counts as error.
        self.error += max(self.values(self.edges[:1])[0, 0] - TAIL, 0)

    def values(self, log_t: Array) -> Array:
        """A row for each point, with F(t) in column 0 and any partial means after it."""
        return self._interpolate(self._coefficients, log_t)

    def slopes(self, log_t: Array) -> Array:
        """The derivatives of `values` with respect to log t, which are zero outside the panels."""
        inside = (self.edges[0] <= log_t) & (log_t <= self.edges[-1])
        return self._interpolate(self._slopes, log_t) * inside[:, None]

    def _interpolate(self, coefficients: Array, log_t: Array) -> Array:
        """Evaluate each point's Chebyshev series. Points outside the panels take the end values."""
        log_t = np.clip(log_t, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], log_t)
        x = 2 * (log_t - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        basis = chebyshev.chebvander(x, coefficients.shape[1] - 1)
        return np.einsum("pn,pnc->pc", basis, coefficients[panel])


def _support(total: WeibullSum) -> tuple[float, float]:
    """A lower and an upper point, each with at most `TAIL` of the sum's mass beyond it.

    The lower is the larger of a power-law bound on F and a union bound over the terms, and the
    upper is a union bound. The lower point is raised to `_SMALLEST` times the largest scale if need
    be, and may then leave out more.
    """
    random = total._random
    count = random.counts.sum()
    total_shape = random.counts @ random.shape
    # For shapes k and scales s, F(t) <= product(Gamma(1 + k) (t / s)^k) / Gamma(1 + sum(k)).
    log_factor = random.counts @ (gammaln(1 + random.shape) - random.shape * np.log(random.scale))
    low = np.exp((np.log(TAIL) + gammaln(1 + total_shape) - log_factor) / total_shape)
    low = max(low, random.counts @ random.at_hazard(TAIL / count), _SMALLEST * random.scale.max())
    return float(low), float(random.counts @ random.at_hazard(np.log(count / TAIL)))
