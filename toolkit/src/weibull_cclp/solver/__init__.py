"""Solving models with chance constraints. docs/methods.md describes the search.

A random row is an inequality between a @ y and a limit. The coefficients a are random, and the
weights y and the limit are affine in the variables. The level is the probability with which the row
has to hold. A plan is a value for each variable, and it is safe if it meets the chance constraints.
A cut or a bound is proved if it is valid without the assumption that the safe plans form a convex
set.

A call of `solve` takes this path:

1. `api.py` and `model.py` check the arguments and the model.
2. `objectives.py` reduces goals, a quantile or a probability to ordinary solves.
3. Where a probability is sampled or bounded, `optimise.py` solves a restriction for the plan and a
   relaxation for the bound.
4. `driver.py` prepares each search with `methods.py`, `compiler.py` and `scaling.py`.
5. `search.py` runs the cutting-plane loop: `master.py` states a relaxation, `dispatch.py` gives it
   to one of the `backends/`, `separation/` cuts, and `strategies/` look for plans. Only `judge.py`
   accepts a plan, and `trust.py` says when a backend's bound is believed.
6. `validation.py` and `measurement.py` measure the plan, and `prices.py` prices its limits.
   `explain.py` says why there is no plan.

Nothing here knows of jobs or clusters.
"""

from .api import solve

__all__ = ["solve"]
