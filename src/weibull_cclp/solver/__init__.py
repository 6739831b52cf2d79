"""Solving models with chance constraints. docs/methods.md describes the search."""

from .api import solve

__all__ = ["solve"]
