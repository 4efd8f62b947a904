"""Seeded functional data with known changes, and measures of how well they were found."""

from fkwc.simulate._accuracy import count_error, energy_distance, hausdorff_distance
from fkwc.simulate._processes import Segment, Simulation, curves
from fkwc.simulate._scenarios import autoregressive, scenario

__all__ = [
    "Segment",
    "Simulation",
    "autoregressive",
    "count_error",
    "curves",
    "energy_distance",
    "hausdorff_distance",
    "scenario",
]
