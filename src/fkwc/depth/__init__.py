"""Depths of functions, and of points in a cloud. A small depth marks an outlying observation."""

from fkwc.depth._functional import MFHD, RPD
from fkwc.depth._points import halfspace, simplicial

__all__ = ["MFHD", "RPD", "halfspace", "simplicial"]
