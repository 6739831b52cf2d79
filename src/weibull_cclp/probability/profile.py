"""The whole CDF of a sum of positive terms, as polynomials on panels of its logarithm."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaln

from ..checks import Array
from .sums import WeibullSum

TAIL = 1e-10  # the mass that is ignored at each end
_NODES = -np.cos(np.pi * np.arange(17) / 16)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_WIDTH = 1.0  # of the first panels, at most
_FEWEST_PANELS, _MOST_HALVINGS = 8, 12
_SMALLEST = 1e-200  # of the largest scale


class Profile:
    """F(t) of the sum less its shift. With `moments`, further columns hold E[T; sum <= t].

    A panel is halved until its polynomial's last coefficients are below the tolerance.
    """

    def __init__(self, total: WeibullSum, tol: float, moments: bool) -> None:
        low, high = np.log(_support(total))
        edges = np.linspace(low, high, max(int((high - low) / _WIDTH), _FEWEST_PANELS) + 1)
        starts, widths, panels, self.error = edges[:-1], np.diff(edges), [], 2 * TAIL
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
        self.edges, self._coefficients = np.append(starts[order], high), coefficients[order]
        self._slopes = (
            chebyshev.chebder(self._coefficients, axis=1) * 2 / np.diff(self.edges)[:, None, None]
        )
        self.error += max(self.values(self.edges[:1])[0, 0] - TAIL, 0)

    def values(self, log_t: Array) -> Array:
        return self._at(self._coefficients, log_t)

    def slopes(self, log_t: Array) -> Array:
        """The derivatives with respect to log t."""
        inside = (self.edges[0] <= log_t) & (log_t <= self.edges[-1])
        return self._at(self._slopes, log_t) * inside[:, None]

    def _at(self, coefficients: Array, log_t: Array) -> Array:
        log_t = np.clip(log_t, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], log_t)
        x = 2 * (log_t - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        basis = chebyshev.chebvander(x, coefficients.shape[1] - 1)
        return np.einsum("pn,pnc->pc", basis, coefficients[panel])


def _support(total: WeibullSum) -> tuple[float, float]:
    """Points outside which the sum has no more than `TAIL` of its mass."""
    random = total._random
    count, order = random.counts.sum(), random.counts @ random.shape
    # F(t) is at most the product of Gamma(1 + k) (t / s)^k over Gamma(1 + sum of k).
    log_factor = random.counts @ (gammaln(1 + random.shape) - random.shape * np.log(random.scale))
    low = np.exp((np.log(TAIL) + gammaln(1 + order) - log_factor) / order)
    low = max(low, random.counts @ random.at_hazard(TAIL / count), _SMALLEST * random.scale.max())
    return float(low), float(random.counts @ random.at_hazard(np.log(count / TAIL)))
