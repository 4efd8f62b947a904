"""Midranks, and their standardised form that the searches work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._core.kernel import inner_kernel, summing_kernel
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Floats, Ints

LOW_SPREAD = "calm of the whole"
"""The stored name of depth, and of any view that is high where the spread is low."""


def midranks(scores: Floats) -> Floats:
    """Rank from 1 upward, giving tied scores their mean rank."""
    order = np.argsort(scores)
    ordered = scores[order]
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    ranks = np.empty(len(scores))
    ranks[order] = np.repeat((edges[:-1] + 1 + edges[1:]) / 2, np.diff(edges))
    return ranks


def standardize(ranks: Floats) -> Floats:
    """Centre ranks and divide by their standard deviation, which is the correction for ties."""
    centred = ranks - (len(ranks) + 1) / 2
    deviation = np.sqrt((centred**2).sum(0) / (len(ranks) - 1))
    return centred / np.where(deviation > 0, deviation, 1)


def dense_ranks(scores: Floats) -> NDArray[np.unsignedinteger[Any]]:
    """Number the distinct values in each row from 0. Those a rounding error apart are equal."""
    ranks = np.empty(scores.shape, np.uint16 if scores.shape[1] <= 2**16 else np.uint32)
    for some in spans(len(scores), 2**16 // scores.shape[1]):
        rows = scores[some]
        order = np.argsort(rows) + rows.shape[1] * np.arange(len(rows))[:, None]
        ordered = rows.take(order)
        steps = np.diff(ordered, prepend=ordered[:, :1]) > 1e-11 * np.abs(ordered) + 1e-15
        ranks[some].ravel()[order] = steps.cumsum(1, ranks.dtype)
    return ranks


@dataclass(frozen=True, eq=False)
class View:
    """One more score to rank the observations by."""

    name: str
    weight: float
    """Its prior weight, relative to depth's: how likely it is to show a change best."""
    scores: NDArray[Any]
    family: str = ""
    """Neighbouring views of one family are also pooled, for changes that move many a little."""
    power: int = 1
    """The ranks are raised to this power, which stresses the highest."""


@dataclass(frozen=True, eq=False)
class Ranking:
    """The internal side of `Ranks`: depths (n,), their midranks, and any further views."""

    depths: Floats
    values: Floats
    """The midranks of the depths."""
    views: tuple[View, ...]
    """Those beside depth."""
    name: str = LOW_SPREAD
    """What the depths measure."""

    def __len__(self) -> int:
        return len(self.depths)

    @cached_property
    def z(self) -> Floats:
        """The standardised ranks of the depths."""
        return standardize(self.values)

    def within(self, start: int, stop: int) -> Floats:
        """Rank some depths again, among themselves."""
        return self.values if stop - start == len(self) else midranks(self.depths[start:stop])

    def z_within(self, start: int, stop: int) -> Floats:
        """Standardise the ranks `within` a stretch."""
        return standardize(self.within(start, stop))

    @cached_property
    def all_views(self) -> tuple[View, ...]:
        """Depth, in the family of the first view, and then the others."""
        family = self.views[0].family if self.views else ""
        return (View(self.name, 1.0, self.depths, family), *self.views)

    def words(self, view: int, rose: bool) -> str:
        """A phrase for a rise or fall in one of `all_views`."""
        name = self.all_views[view].name
        if name == LOW_SPREAD:
            return "less variable" if rose else "more variable"
        return f"{name}: {'higher' if rose else 'lower'}"

    @cached_property
    def _codes(self) -> list[NDArray[Any]]:
        """The scores of `all_views`, as whole numbers below n in the same order."""
        return [
            x if x.dtype.kind == "u" and x.max() < len(x) else np.unique(x, return_inverse=True)[1]
            for x in (view.scores for view in self.all_views)
        ]

    def z_by(self, views: slice, rows: slice = slice(None)) -> Floats:
        """Rank some observations among themselves by some of `all_views`, giving z (v, m)."""
        codes = np.array([each[rows] for each in self._codes[views]], np.int32)
        powers = np.array([each.power for each in self.all_views[views]])
        z, m = np.empty(codes.shape, np.float32), codes.shape[1]
        marks, below = np.empty((2, codes.max(initial=0) // 32 + 1), np.int64)
        (numbers, counts), (middles, values) = np.empty((2, m), np.uint32), np.empty((2, m))
        _rank_scores(codes, powers, marks, below, numbers, counts, middles, values, z)
        return z

    def views_within(self, rows: slice, threads: Threads | None = None) -> Floats:
        """The standardised ranks (m, V) of some `rows` among themselves, by all the views."""
        z = np.empty((len(self.depths[rows]), len(self._codes)), np.float32)

        def fill(some: slice) -> None:
            z[:, some] = self.z_by(some, rows).T

        groups = spans(len(self._codes), 16)
        if threads and z.size > 2**18:
            list(threads.map(fill, groups, "Ranks"))
        else:
            list(map(fill, groups))
        return z

    @property
    def is_summed(self) -> bool:
        """Whether these are the views of format 1, which had no families."""
        return bool(self.views) and not self.views[0].family

    @property
    def varies(self) -> bool:
        """Whether any view tells any two observations apart."""
        return any(np.ptp(view.scores) for view in self.all_views)

    @cached_property
    def largest_tie(self) -> int:
        """The most observations that are equally deep."""
        return int(np.bincount((2 * self.values).astype(np.intp)).max())


@inner_kernel
def _ones(word: int) -> int:
    """Count the ones among 32 bits, by adding neighbours in ever wider fields."""
    word -= word >> 1 & 0x55555555
    word = (word & 0x33333333) + (word >> 2 & 0x33333333)
    return (word + (word >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF


@inner_kernel
def _renumber(codes: Ints, marks: Ints, below: Ints, numbers: NDArray[np.uint32]) -> None:
    """Fill `numbers` with each code's dense rank, from a bit for each code in `marks`."""
    for word in range(len(marks)):
        marks[word] = 0
    for code in codes:
        marks[np.uint32(code >> 5)] |= 1 << np.int64(code & 31)
    total = 0
    for word in range(len(marks)):
        below[word], total = total, total + _ones(marks[word])
    for i in range(len(codes)):
        at, lower = np.uint32(codes[i] >> 5), (1 << np.int64(codes[i] & 31)) - 1
        numbers[i] = below[at] + _ones(marks[at] & lower)


@summing_kernel
def _rank_scores(
    codes: Ints,
    powers: Ints,
    marks: Ints,
    below: Ints,
    numbers: NDArray[np.uint32],
    counts: NDArray[np.uint32],
    middles: Floats,
    values: Floats,
    z: Floats,
) -> None:
    """Put in `z` the midranks of each row of `codes`, raised to its power and standardised.

    The other arrays are scratch: two with a bit for each code, and four as long as a row.
    """
    m = codes.shape[1]
    for v in range(len(codes)):
        _renumber(codes[v], marks, below, numbers)
        for j in range(m):
            counts[j] = 0
        for number in numbers:
            counts[number] += 1
        first = 0
        for j in range(m):
            middles[j], first = first + counts[j] / 2, first + counts[j]
            values[j] = counts[j] < m  # where all tie, z is 0
        for _ in range(powers[v]):
            for j in range(m):
                values[j] *= middles[j]
        total = squares = 0.0
        for j in range(m):
            total, squares = total + counts[j] * values[j], squares + counts[j] * values[j] ** 2
        mean, scale = total / m, 1 / np.sqrt((squares - total**2 / m) / (m - 1)) if total else 1.0
        for i in range(m):
            z[v, i] = (values[numbers[i]] - mean) * scale
