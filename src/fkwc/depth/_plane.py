"""Exact halfspace and simplicial depth in the plane, by turning a line about each point.

Fold the direction from the query to every other point into [0, pi), remember on which side it
was, and sort. As the line turns past a point, that point leaves or joins the line's left.

- Halfspace depth is the fewest points ever on one side, plus the query's duplicates.
- A triangle misses the query exactly when one corner has both others strictly within the next
  half turn. So a point with k such followers accounts for C(k, 2) misses.

Both depend only on the sequence of sides. Rounded angles give that sequence unless two points
on opposite sides have nearly the same angle; such queries are redone with exact arithmetic.

Short of such a tie, both follow from d, the points on the left less those on the right, after each
of the m is passed:

    fewest = (m - max |d|) / 2        misses = (m (m^2 - 4m + 2) + sum d^2) / 8
"""

import numpy as np
from llvmlite.ir import Value

from fkwc._core.kernel import inner_kernel, kernel, need_compiler, rare_kernel
from fkwc._core.threads import spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.depth._lanes import INT32, INT64, Lanes, Memory, repeat, vector_kernel
from fkwc.depth._network import COLUMNS, LAST, empty_keys, row_starts, sort_columns, sorting_network

_DUPLICATE = LAST - 1  # sorts after every direction, on either side
_STEEP = 2.0**1000  # times dy, outweighs dx, which tells the side only where dy is 0
_STEPS = 2.0**29 - 4  # angle steps in a quarter turn, so that angle and side fit an int32
_FINE_STEPS = 2.0**40  # the same for an int64, which also holds the point's index
_INDEX_BITS = 20
_UNSURE = -1
_WIDEST_LATTICE = 2**16  # so that distinct angles differ by many fine steps
_NARROW_LATTICE = 23_000  # its width plus its height, so that they differ by over one rounded step


def plane_counts(queries: Floats, clouds: Floats) -> tuple[Ints, Ints]:
    """Count for `queries` (c, 2, q) in `clouds` (c, 2, n), each coordinate of about unit scale.

    Returns the fewest points in a closed halfplane through each query, and the number of closed
    triangles that miss it, both of shape (c, q).
    """
    fewest, misses = _rounded(queries, clouds, False)
    _count_finely(queries, clouds, False, fewest, misses)
    return fewest, misses


def _rounded(queries: Floats, clouds: Floats, ties_are_exact: bool) -> tuple[Ints, Ints]:
    """Count by rounded angles. A near tie is marked `_UNSURE`, unless `ties_are_exact`."""
    need_compiler("Exact depth in the plane")
    n = clouds.shape[2]
    fewest, misses = np.empty((2, len(queries), queries.shape[2]), np.int64)
    sorting = row_starts(n)[:n], sorting_network(n), empty_keys(n)
    scratch = (
        np.empty((2, COLUMNS)),
        np.empty((2, COLUMNS), np.int32),
        np.empty((3, COLUMNS), np.int64),
    )
    _count_rounded(queries, clouds, *sorting, scratch, ties_are_exact, fewest, misses)
    return fewest, misses


def is_on_lattice(queries: Floats, clouds: Floats) -> Bools:
    """Mark the clouds that, with their queries, hold only small whole numbers."""
    few = clouds[..., :4]
    marks = np.asarray((few == np.rint(few)).all((1, 2)))
    if not marks.any():
        return marks
    for points in clouds, queries:
        marks &= ((points == np.rint(points)) & (np.abs(points) < _WIDEST_LATTICE)).all((1, 2))
    return marks


def lattice_counts(queries: Floats, cloud: Floats) -> tuple[Ints, Ints]:
    """The `plane_counts` of one `cloud` (2, n) that `is_on_lattice`, once for each distinct query.

    There, two fine angles are equal exactly if their points lie on one line with the query.
    """
    _, firsts, places = np.unique(
        queries[0] * 2 * _WIDEST_LATTICE + queries[1], return_index=True, return_inverse=True
    )
    distinct, clouds = map(np.ascontiguousarray, (queries[None, :, firsts], cloud[None]))
    width = np.ptp(np.hstack([distinct[0], cloud]), axis=1).sum()
    fewest, misses = _rounded(distinct, clouds, bool(width < _NARROW_LATTICE))
    _count_finely(distinct, clouds, True, fewest, misses)
    return fewest[0, places], misses[0, places]


def _count_finely(
    queries: Floats, clouds: Floats, ties_are_exact: bool, fewest: Ints, misses: Ints
) -> None:
    """Redo the counts that are marked `_UNSURE`, with finer angles."""
    n, which = clouds.shape[2], np.argwhere(fewest == _UNSURE)
    for span in spans(len(which), 2**17 // n):
        some = np.ascontiguousarray(which[span])
        keys = np.empty((len(some), n), np.int64)
        _fill_fine_keys(keys, queries, clouds, some)
        keys.sort()
        if ties_are_exact:
            _count_by_keys(some, keys, fewest, misses)
        else:
            _count_exactly(keys, queries, clouds, some, fewest, misses)


@inner_kernel
def _fold(dx: float, dy: float) -> tuple[float, bool]:
    """A number in [0, 2] that grows with the folded angle, and whether it was folded."""
    folded = (dy < 0) | ((dy == 0) & (dx < 0))
    return 1 + (dx if folded else -dx) / (abs(dx) + abs(dy)), folded


@vector_kernel
def _fill_keys(
    _: int, xs: Memory, ys: Memory, queries: Memory, starts: Memory, keys: Memory, counts: Memory
) -> None:
    """Pack the angle and the side, as `_fold` has them. Count the others, and those on the left.

    A duplicate's angle is 0 / 0, which is never the least.
    """
    qx, qy = queries.load(0, COLUMNS), queries.load(COLUMNS, COLUMNS)
    zeros = keys.load(0, COLUMNS) & 0

    def fill(j: Value, others: Lanes, left: Lanes) -> tuple[Lanes, Lanes]:
        dx, dy = xs.repeated(j, COLUMNS) - qx, ys.repeated(j, COLUMNS) - qy
        height = dy * _STEEP + dx
        angle = dx.times_sign_of(height) / (abs(dx) + abs(dy)) * -_STEPS + _STEPS
        key = angle.least(angle.like(_DUPLICATE // 2)).whole(INT32) * 2 + height.sign_bit()
        keys.store(starts.number(j), key)
        apart = (key < _DUPLICATE).whole(INT32)
        return others + apart, left + (apart & ~key)

    for i, each in enumerate(repeat(xs, fill, zeros, zeros)):
        counts.store(i * COLUMNS, each)


@vector_kernel
def _turn_line(_: int, starts: Memory, keys: Memory, counts: Memory, totals: Memory) -> None:
    """Pass sorted keys. Total max |d|, the sum of d^2, and whether opposite points nearly tie."""
    lead, first = counts.load(COLUMNS, COLUMNS) * 2 - counts.load(0, COLUMNS), keys.load(0, COLUMNS)

    def turn(j: Value, previous: Lanes, lead: Lanes, *so_far: Lanes) -> list[Lanes]:
        key, (most, squares, close) = keys.load(starts.number(j), COLUMNS), so_far
        lead += ((key & 1) * 4 - 2).where(key < _DUPLICATE, 0)
        size, is_apart = abs(lead), (key - previous | 2).differs(3)  # a gap of 1 or 3 is a near tie
        squares += size.whole(INT64) * size.whole(INT64)
        return [key, lead, size.where(most < size, most), squares, close.where(is_apart, 1)]

    zeros = lead & 0
    for i, each in enumerate(
        repeat(starts, turn, first, lead, zeros, zeros.whole(INT64), zeros)[2:]
    ):
        totals.store(i * COLUMNS, each.whole(INT64))


@vector_kernel
def _turn_over_ties(_: int, starts: Memory, keys: Memory, counts: Memory, totals: Memory) -> None:
    """Pass sorted keys whose ties are all true. Total the fewest, and twice the misses."""
    others, left = counts.load(0, COLUMNS), counts.load(COLUMNS, COLUMNS)
    first = keys.load(0, COLUMNS)

    def turn(j: Value, previous: Lanes, left: Lanes, ahead: Lanes, *so_far: Lanes) -> list[Lanes]:
        key, (least, missed) = keys.load(starts.number(j), COLUMNS), so_far
        real, folded = key < _DUPLICATE, (key & 1).differs(0)
        on_one_line = (key | 1).equals(previous | 1)
        least = least.where(on_one_line, least.least(left.least(others - left)))
        # On one line, the points ahead come first. They are no followers of those behind.
        ahead = ahead.where(on_one_line, 0) + (~folded).whole(INT32)
        left = (left + 1).where(folded, left - 1).where(real, left)
        followers = (others - left - ahead).where(folded, left).where(real, 0)
        missed += followers.whole(INT64) * (followers - 1).whole(INT64)
        return [key, left, ahead, least, missed]

    zeros = others & 0
    start = first, left, zeros, left.least(others - left), zeros.whole(INT64)
    for i, each in enumerate(repeat(starts, turn, *start)[3:]):
        totals.store(i * COLUMNS, each.whole(INT64))


@kernel
def _count_rounded(
    queries: Floats,
    clouds: Floats,
    starts: Ints,
    network: Ints,
    keys: Ints,
    scratch: tuple[Floats, Ints, Ints],
    ties_are_exact: bool,
    fewest: Ints,
    misses: Ints,
) -> None:
    """Count for COLUMNS queries at a time."""
    n_queries, n = queries.shape[2], clouds.shape[2]
    some, counts, totals = scratch
    for c in range(len(clouds)):
        for first in range(0, n_queries, COLUMNS):
            for i in range(COLUMNS):
                query = min(first + i, n_queries - 1)
                some[0, i], some[1, i] = queries[c, 0, query], queries[c, 1, query]
            _fill_keys(clouds[c, 0], clouds[c, 1], some, starts, keys, counts)
            sort_columns(keys, network)
            if ties_are_exact:
                _turn_over_ties(starts, keys, counts, totals)
            else:
                _turn_line(starts, keys, counts, totals)
            for i in range(min(COLUMNS, n_queries - first)):
                m, lead = np.int64(counts[0, i]), 2 * counts[1, i] - counts[0, i]
                if ties_are_exact:
                    least, missed = totals[0, i] + n - m, totals[1, i] // 2
                else:
                    squares = totals[1, i] - (n - m) * lead**2  # d rests while duplicates pass
                    least = _UNSURE if totals[2, i] else (m - totals[0, i]) // 2 + n - m
                    missed = (m * (m * m - 4 * m + 2) + squares) // 8
                fewest[c, first + i], misses[c, first + i] = least, missed


@rare_kernel
def _fill_fine_keys(keys: Ints, queries: Floats, clouds: Floats, which: Ints) -> None:
    """Pack angle, side and index for each (cloud, query) in `which`; duplicates get -1."""
    for row in range(len(which)):
        c, query = which[row, 0], which[row, 1]
        qx, qy = queries[c, 0, query], queries[c, 1, query]
        for j in range(clouds.shape[2]):
            dx, dy = clouds[c, 0, j] - qx, clouds[c, 1, j] - qy
            angle, folded = _fold(dx, dy)
            key = (2 * np.int64(angle * _FINE_STEPS) + folded) << _INDEX_BITS | j
            keys[row, j] = key if dx != 0 or dy != 0 else -1


@inner_kernel
def _turn(qx: float, qy: float, cloud: Floats, a: int, b: int) -> float:
    """Compare two keys: positive if `a` has the smaller folded angle, 0 if on one line."""
    gap = (b >> _INDEX_BITS + 1) - (a >> _INDEX_BITS + 1)
    if abs(gap) > 1:
        return float(gap)
    i, j = a & 2**_INDEX_BITS - 1, b & 2**_INDEX_BITS - 1
    turn = orientation(qx, qy, cloud[0, i], cloud[1, i], cloud[0, j], cloud[1, j])
    return -turn if (a ^ b) >> _INDEX_BITS & 1 else turn


@inner_kernel
def _triples(k: int) -> int:
    return k * (k - 1) * (k - 2) // 6


@rare_kernel
def _count_exactly(
    keys: Ints, queries: Floats, clouds: Floats, which: Ints, fewest: Ints, misses: Ints
) -> None:
    """Count from nearly sorted keys, passing all the points on one line together."""
    n = clouds.shape[2]
    for row in range(len(which)):
        c, query = which[row, 0], which[row, 1]
        qx, qy, cloud, line = queries[c, 0, query], queries[c, 1, query], clouds[c], keys[row]
        duplicates = left = 0
        for j in range(n):
            key = line[j]
            if key < 0:
                duplicates += 1
                continue
            left += 1 - (key >> _INDEX_BITS & 1)
            while j > duplicates and _turn(qx, qy, cloud, line[j - 1], key) < 0:
                line[j] = line[j - 1]
                j -= 1
            line[j] = key

        others = least = n - duplicates
        missed = ahead = behind = 0
        for j in range(duplicates, n):
            folded = line[j] >> _INDEX_BITS & 1
            behind += folded
            ahead += 1 - folded
            if j == n - 1 or _turn(qx, qy, cloud, line[j], line[j + 1]) != 0:
                right = others - left
                missed += _triples(left) - _triples(left - ahead)
                missed += _triples(right) - _triples(right - behind)
                left += behind - ahead
                least = min(least, min(left, others - left))
                ahead = behind = 0
        fewest[c, query] = least + duplicates
        misses[c, query] = missed


@kernel
def _count_by_keys(which: Ints, keys: Ints, fewest: Ints, misses: Ints) -> None:
    """Count from sorted keys whose ties are all true, without a branch for each."""
    n = keys.shape[1]
    for row in range(len(which)):
        line, duplicates, left = keys[row], 0, 0
        for j in range(n):
            duplicates += line[j] < 0
            left += 1 - (line[j] >> _INDEX_BITS & 1)
        others = least = n - duplicates
        missed = ahead = 0
        for j in range(duplicates, n):
            # On one line, the points ahead come first. They are no followers of those behind.
            folded = line[j] >> _INDEX_BITS & 1
            left, ahead = left + 2 * folded - 1, ahead + 1 - folded
            followers = others - left - ahead if folded else left
            missed += followers * (followers - 1)
            is_last = j == n - 1 or (line[j] ^ line[min(j + 1, n - 1)]) >> _INDEX_BITS + 1 != 0
            least = min(least, min(left, others - left) if is_last else others)
            ahead = 0 if is_last else ahead
        fewest[which[row, 0], which[row, 1]] = least + duplicates
        misses[which[row, 0], which[row, 1]] = missed // 2


# Exact orientation. A sum or product of floats is kept as a rounded result plus its exact error
# (Dekker 1971; Shewchuk 1997), so no kernel that may reorder its sums may call these.


@inner_kernel
def _exact_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@inner_kernel
def _exact_product(a: float, b: float) -> tuple[float, float]:
    # Halves of 26 bits multiply without error.
    spread_a, spread_b = 134217729.0 * a, 134217729.0 * b
    high_a, high_b = spread_a - (spread_a - a), spread_b - (spread_b - b)
    low_a, low_b = a - high_a, b - high_b
    product = a * b
    return product, ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b


@inner_kernel
def orientation(qx: float, qy: float, ax: float, ay: float, bx: float, by: float) -> float:
    """Return a number with the sign of (a - q) x (b - q): positive if b is left of q -> a."""
    ux, error_ux = _exact_sum(ax, -qx)
    uy, error_uy = _exact_sum(ay, -qy)
    vx, error_vx = _exact_sum(bx, -qx)
    vy, error_vy = _exact_sum(by, -qy)
    if error_ux == 0 and error_uy == 0 and error_vx == 0 and error_vy == 0:
        left, error_left = _exact_product(ux, vy)
        right, error_right = _exact_product(uy, vx)
        return left - right if left != right else error_left - error_right

    # Add the six products into parts that do not overlap; the largest part carries the sign.
    parts = np.empty(12)
    count = 0
    for a, b in ((ax, by), (-ay, bx), (bx, qy), (-by, qx), (qx, ay), (-qy, ax)):
        for carry in _exact_product(a, b):
            for i in range(count):
                carry, parts[i] = _exact_sum(carry, parts[i])
            parts[count] = carry
            count += 1
    while count > 1 and parts[count - 1] == 0:
        count -= 1
    return float(parts[count - 1])
