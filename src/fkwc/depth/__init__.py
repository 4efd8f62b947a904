"""Depths of functions, and of points in a cloud. A small depth marks an outlying observation."""

from fkwc.depth._functional import MFHD, RPD, FraimanMuniz
from fkwc.depth._norm import L2
from fkwc.depth._points import halfspace, mahalanobis, simplicial, spatial

__all__ = ["L2", "MFHD", "RPD", "FraimanMuniz", "halfspace", "mahalanobis", "simplicial", "spatial"]
