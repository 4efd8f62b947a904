"""The cells of the study, and the samples in each."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from fkwc import simulate

PROCESSES: dict[str, dict[str, Any]] = {
    "gaussian": {"process": "gaussian"},
    "t3": {"process": "t3"},
    "skewed": {"process": "skewed"},
    "very skewed": {"process": "skewed", "skewness": 1.0},
}
MAIN = ("gaussian", "t3")
CHANGES = ("scale", "shape")
AR_FACTORS = ((0, 0), (0.4, 0), (0.8, 0), (0, 0.4), (0, 0.8), (0.4, 0.4))


@dataclass(frozen=True)
class Cell:
    """One kind of sample, and the part of the study that measures it."""

    part: str
    scenario: str
    n: int
    process: str = "gaussian"
    change: str = ""
    strength: float = 1.0
    d1: float = 0.0
    d2: float = 0.0

    @property
    def name(self) -> str:
        """A name that is unique, and fit for a file."""
        words = (
            f"{value:g}" if isinstance(value, float) else str(value)
            for value in vars(self).values()
        )
        return "_".join(words).replace(" ", "-")

    def sample(self, seed: int, run: int) -> simulate.Simulation:
        """Draw one run. It depends on nothing but the cell, the seed and the run's number."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), run])
        if self.scenario == "autoregressive":
            return simulate.autoregressive(self.n, self.d1, self.d2, rng=rng)
        change: Any = {"change": self.change, "strength": self.strength} if self.change else {}
        return simulate.scenario(
            self.scenario, self.n, **change, **PROCESSES[self.process], rng=rng
        )


def cells(quick: bool) -> Iterator[Cell]:
    """List the study, costly cells first. The quick one has a few small cells of every part."""
    for n, process in product((200, 500) if quick else (20_000, 5000, 2000, 1000, 500, 200), MAIN):
        yield Cell("localization", "amoc", n, process, "scale")
    for process in MAIN if quick else PROCESSES:
        n = 100 if quick else 500
        yield Cell("counts", "none", n, process)
        for scenario, change in product(("amoc", "epidemic", "alternating", "ascending"), CHANGES):
            yield Cell("counts", scenario, n, process, change)
    for n, process in product((100,) if quick else (500, 200, 100), (*MAIN, "skewed")):
        yield Cell("epidemic", "none", n, process)
        yield from (Cell("epidemic", "epidemic", n, process, change) for change in CHANGES)
    for process, change, strength in product(MAIN, CHANGES, np.linspace(0, 1, 2 if quick else 15)):
        yield Cell("power", "amoc", 100, process, change, round(float(strength), 4))
    yield from (
        Cell("autoregressive", "autoregressive", 100, d1=d1, d2=d2) for d1, d2 in AR_FACTORS
    )
