"""Other shapes and scales that a cell's records could as well have given."""

import numpy as np
from scipy.special import ndtri

from .cells import Cell

REFITS = 200
_RESAMPLE_FROM = 30  # finished tasks
_DAYS_FOR_BLOCKS = 15
_MOST_BLOCKS = 1000
_MOST_STRETCH = 0.5  # The other jobs say at least this much about the log of a spread.
# Shapes at which the likelihood equation is tabulated, relative to the fit and densest beside it.
_GRID = np.exp(np.sinh(np.linspace(-5, 5, 61)) * 3 / np.sinh(5))


def refit(cell: Cell, seed: int, stream: int) -> tuple[np.ndarray, np.ndarray]:
    """`REFITS` shapes and scales. `stream` tells the cells of one plan apart."""
    rng = np.random.default_rng([seed, 0, stream])
    if forecast := cell.forecast:
        shift, stretch = ndtri([(rng.permutation(REFITS) + 0.5) / REFITS for _ in range(2)])
        stretch = np.exp(stretch * min(forecast.reach_error / forecast.reach, _MOST_STRETCH))
        shapes, scales = forecast.weibull(shift * forecast.median_error, stretch)
        return shapes, scales * cell.scale / forecast.weibull()[1]
    finished = int((~cell.censored).sum())
    if cell.treatment == "constant":
        shapes, scales = np.ones(REFITS), np.ones(REFITS)
    elif finished < _RESAMPLE_FROM:
        shapes, scales = _pivotal(finished, rng)
    else:
        shapes, scales = _reweighted(cell, seed, rng)
    return cell.shape * shapes, cell.scale * scales ** (1 / cell.shape)


def _pivotal(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The parametric bootstrap, inverted: exact for a complete Weibull sample of any size."""
    logs = np.log(rng.exponential(size=(REFITS, size, 1)))
    powers = np.exp(logs * _GRID)
    shapes, scales = _solve(powers.sum(1), (powers * logs).sum(1), logs.sum((1, 2)), size)
    return 1 / shapes, scales**-shapes


def _reweighted(cell: Cell, seed: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The Bayesian bootstrap, by whole days where there are enough: a slow day slows every cell."""
    kept = cell.durations > cell.loc
    logs = cell.shape * np.log((cell.durations[kept] - cell.loc) / cell.scale)
    done, by_day = ~cell.censored[kept], False
    if cell.days is not None:
        days, block = np.unique(cell.days[kept].astype(np.int64), return_inverse=True)
        by_day = len(days) >= _DAYS_FOR_BLOCKS and np.bincount(block).max() <= len(block) / 3
    if by_day:
        streams = (np.random.default_rng([seed, 1, int(day) % 2**32]) for day in days)
        weights = np.array([stream.exponential(size=REFITS) for stream in streams]).T
    else:
        block = rng.permutation(len(logs)) % _MOST_BLOCKS
        weights = rng.exponential(size=(REFITS, block.max() + 1))
    sums, moments = [], []
    for shape in _GRID:
        powers = np.exp(shape * logs)
        sums.append(weights @ np.bincount(block, powers))
        moments.append(weights @ np.bincount(block, powers * logs))
    finished = weights @ np.bincount(block, logs * done), weights @ np.bincount(block, done)
    return _solve(np.transpose(sums), np.transpose(moments), *finished)


def _solve(
    sums: np.ndarray, moments: np.ndarray, logs: np.ndarray, events: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Read each refit's shape and scale from its sums of t^k and t^k log t along the grid."""
    scores = moments / sums - 1 / _GRID - (logs / events)[:, None]
    log_scales = np.log(sums / np.reshape(events, (-1, 1))) / _GRID
    found = [
        (np.interp(0, score, np.log(_GRID)), np.interp(0, score, log_scale))
        for score, log_scale in zip(scores, log_scales, strict=True)
    ]
    shapes, scales = np.exp(found).T
    return shapes, scales
