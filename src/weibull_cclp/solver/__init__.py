"""Solving models with chance constraints. docs/methods.md describes the search.

A random row is an inequality between a @ y and a limit. The coefficients a are random, and the
weights y and the limit are affine in the variables. The level is the probability with which the row
has to hold. A plan is a value for each variable, and it is safe if it meets the chance constraints.
A cut or a bound is proved if it is valid without the assumption that the safe plans form a convex
set.
"""

from .api import solve

__all__ = ["solve"]
