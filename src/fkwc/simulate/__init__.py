"""Seeded functional data with known changes."""

from fkwc.simulate._processes import Segment, Simulation, curves
from fkwc.simulate._scenarios import scenario

__all__ = ["Segment", "Simulation", "curves", "scenario"]
