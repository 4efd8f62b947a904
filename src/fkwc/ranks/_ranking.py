"""Midranks, and their standardised form that the searches work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._base.kernel import inner_kernel, kernel
from fkwc._base.threads import Threads, spans
from fkwc._base.types import Floats, Ints

_DIGIT = 9  # bits

CALM = "calm of the whole"
"""The name of depth, and of any view that is high where the spread is low."""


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
    """How likely it is, beforehand, to show a change best; depth's weight is 1."""
    scores: NDArray[Any]
    family: str = ""
    """Neighbouring views of one family are also pooled, for changes that move many a little."""
    power: int = 1
    """The ranks are raised to this power, which stresses the highest."""


@dataclass(frozen=True, eq=False)
class Ranking:
    """What the library sees of `Ranks`."""

    depths: Floats
    values: Floats
    """The midranks of the depths."""
    views: tuple[View, ...]
    """Those beside depth."""
    name: str = CALM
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
        """Say what one of `all_views` did."""
        name = self.all_views[view].name
        if name == CALM:
            return "less variable" if rose else "more variable"
        return f"{name}: {'higher' if rose else 'lower'}"

    @cached_property
    def _codes(self) -> list[NDArray[Any]]:
        """The scores of `all_views`, as whole numbers in the same order."""
        scores = (view.scores for view in self.all_views)
        return [x if x.dtype.kind == "u" else np.unique(x, return_inverse=True)[1] for x in scores]

    def z_by(self, views: slice, rows: slice = slice(None)) -> Floats:
        """Rank some observations among themselves by some of `all_views`, giving z (v, m)."""
        codes = np.array([each[rows] for each in self._codes[views]], np.int32)
        powers, top = np.array([each.power for each in self.all_views[views]]), codes.max(initial=0)
        if top < codes.shape[1]:
            return _counted_scores(codes, powers)
        return _sorted_scores(codes, powers, int(top).bit_length())

    def views_within(self, rows: slice, threads: Threads | None = None) -> Floats:
        """Do so by all of them, giving z of shape (m, V)."""
        z = np.empty((len(self.depths[rows]), len(self._codes)), np.float32)

        def fill(some: slice) -> None:
            z[:, some] = self.z_by(some, rows).T

        groups = spans(len(self._codes), 16)
        list(
            threads.map(fill, groups, "Ranks") if threads and z.size > 2**18 else map(fill, groups)
        )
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


def _counted_scores(codes: Ints, powers: Ints) -> Floats:
    """Give each row's midranks to its power, standardised; 0 where all tie.

    The codes lie below their number, as those of a whole series do. So they need only be counted.
    """
    m = codes.shape[1]
    places = codes + m * np.arange(len(codes))[:, None]
    counts = np.bincount(places.ravel(), minlength=codes.size).reshape(codes.shape)
    values = (counts.cumsum(1) - counts / 2) / m
    for row, power in zip(values, powers.tolist(), strict=True):
        row **= power
    values -= np.einsum("vm,vm->v", counts, values)[:, None] / m
    squares = np.einsum("vm,vm,vm->v", counts, values, values)
    values *= np.where(counts.max(1) < m, np.sqrt((m - 1) / (squares + 1e-300)), 0)[:, None]
    return values.astype(np.float32).take(places)


@inner_kernel
def _sorted_keys(codes: Ints, bits: int, keys: Ints, spare: Ints) -> Ints:
    """Pack each code above its place, and sort those by radix, in `keys` or in `spare`."""
    starts = np.empty(2**_DIGIT, np.uint32)
    for i in range(len(codes)):
        keys[i] = np.int64(codes[i]) << 32 | i
    for shift in range(32, 32 + bits, _DIGIT):
        for digit in range(len(starts)):
            starts[digit] = 0
        for key in keys:
            starts[key >> shift & 2**_DIGIT - 1] += 1
        total = 0
        for digit in range(len(starts)):
            starts[digit], total = total, total + starts[digit]
        for key in keys:
            digit = key >> shift & 2**_DIGIT - 1
            spare[starts[digit]] = key
            starts[digit] += 1
        keys, spare = spare, keys
    return keys


@kernel
def _sorted_scores(codes: Ints, powers: Ints, bits: int) -> Floats:
    """Give the same for codes of so many `bits`."""
    z, m = np.empty(codes.shape, np.float32), codes.shape[1]
    values, keys, spare = np.empty(m), np.empty(m, np.int64), np.empty(m, np.int64)
    for v in range(len(codes)):
        row, first = _sorted_keys(codes[v], bits, keys, spare), 0
        total = squares = 0.0
        for stop in range(1, m + 1):
            if stop == m or row[stop] >> 32 != row[first] >> 32:
                value = ((first + stop) / (2 * m)) ** powers[v] if stop - first < m else 0.0
                for tied in range(first, stop):
                    values[tied] = value
                total += (stop - first) * value
                squares += (stop - first) * value**2
                first = stop
        mean, scale = total / m, 1 / np.sqrt((squares - total**2 / m) / (m - 1)) if total else 1.0
        for i in range(m):
            z[v, np.uint32(row[i])] = (values[i] - mean) * scale
    return z
