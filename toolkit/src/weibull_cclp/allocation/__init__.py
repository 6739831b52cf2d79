"""The manpower model, and the swap search that only it can use."""

from .model import allocate

__all__ = ["allocate"]
