"""Rigid motion correction, by Gauss-Newton with the reference's Jacobian (Baker and Matthews 2004).

Volumes have the axes (z, y, x), and motions the axes (x, y, z). A motion takes the point p of the
reference to R (p - c) + c + t, where c is the centre of the field, and R turns about y, x, then z.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from fkwc._core.errors import InputError, phrase
from fkwc._core.kernel import summing_kernel
from fkwc._core.types import Floats

_THINNEST = 4
_LEVELS = ((2.0, 4_000), (0.6, 20_000))  # the blur in voxels, and the points that are compared
_SETTLED = 2e-3  # voxels
_HEAD_RADIUS = 50.0  # mm, as in Power et al. (2012)


def framewise_displacement(motion: Floats) -> Floats:
    """Sum each volume's moves from the one before, in mm, from shifts and then rotations."""
    moves = np.abs(np.diff(motion, axis=0, prepend=motion[:1]))
    return moves[:, :3].sum(1) + _HEAD_RADIUS * moves[:, 3:].sum(1)


@summing_kernel
def spline_values(coefficients: Floats, points: Floats, matrix: Floats) -> Floats:
    """Evaluate a cubic B-spline at `points` (m, 3), after the affine `matrix` moves them.

    The `coefficients` have a margin of 2 on every side, and points beyond the field take its edge.
    """
    values, weights = np.empty(len(points), np.float32), np.empty((3, 4), np.float32)
    corner = np.empty(3, np.uint64)
    for i in range(len(points)):
        for axis in range(3):
            at = matrix[axis, 3]
            for other in range(3):
                at += matrix[axis, other] * points[i, other]
            at = min(at, coefficients.shape[axis] - 5.0) if at > 0 else 0.0  # NaN too
            corner[axis] = int(at) + 1
            t = at - int(at)
            weights[axis, 0] = (1 - t) ** 3 / 6
            weights[axis, 1] = (4 + t * t * (3 * t - 6)) / 6
            weights[axis, 3] = t**3 / 6
            weights[axis, 2] = 1 - weights[axis, 0] - weights[axis, 1] - weights[axis, 3]
        total = np.float32(0)
        for a in range(4):
            for b in range(4):
                z, y = corner[0] + np.uint64(a), corner[1] + np.uint64(b)
                line = np.float32(0)
                for c in range(4):
                    line += weights[2, c] * coefficients[z, y, corner[2] + np.uint64(c)]
                total += weights[0, a] * weights[1, b] * line
        values[i] = total
    return values


def _padded(coefficients: Floats) -> Floats:
    return np.pad(coefficients.astype(np.float32, copy=False), 2, "reflect")


def _moved(points: Floats, matrix: Floats) -> Floats:
    """The `points` (m, 3) after an affine `matrix` (4, 4)."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


class Realigner:
    """Aligns flat volumes to a reference of shape (z, y, x). One slice moves in its plane."""

    def __init__(self, reference: Floats, spacing: Floats) -> None:
        self._shape = shape = np.array(reference.shape)
        self._is_thick = is_thick = shape > 1
        if is_thick.sum() < 2 or shape[is_thick].min() < _THINNEST:
            raise InputError(
                phrase(
                    "Motion correction needs one slice, or {} voxels along each axis, and this run "
                    "has {}. Leave out {motion_correct:True}.",
                    _THINNEST,
                    reference.shape[::-1],
                )
            )
        self._spacing, self._voxel = spacing, spacing[::-1][is_thick].min()
        thick = is_thick[::-1]
        self._free = np.concatenate([thick, thick if thick.all() else ~thick])
        self._to_mm = np.eye(4)
        self._to_mm[:3, :3] = np.diag(spacing)[:, ::-1]
        self._to_mm[:3, 3] = -spacing * (shape[::-1] - 1) / 2
        self._grid = np.ascontiguousarray(np.indices(reference.shape, float).reshape(3, -1).T)
        # What moves in across the edge of the field is unknown, so the edge is not compared.
        self._margins = np.minimum(shape // 5, 2)
        self._levels = [self._level(reference, *level) for level in _LEVELS]

    def _blurred(self, volume: Floats, blur: float) -> Floats:
        sigmas = np.minimum(blur * self._voxel / self._spacing[::-1], self._shape / 8)
        return _padded(ndimage.gaussian_filter(volume, sigmas * self._is_thick, truncate=3))

    def _level(self, reference: Floats, blur: float, count: int) -> tuple[float, Floats, Floats]:
        """Choose the steepest points. Return the Jacobian there, and then the values."""
        blurred, points = self._blurred(reference, blur), self._grid[self._weights(self._grid) >= 1]
        slopes = np.zeros((len(points), 3))
        for axis in range(3):
            nudge = np.zeros((4, 4))
            nudge[axis, 3] = 0.05
            ahead, behind = (spline_values(blurred, points, np.eye(4) + s * nudge) for s in (1, -1))
            slopes[:, 2 - axis] = (ahead - behind) / (0.1 * self._spacing[2 - axis])
        steepest = np.sort(np.argsort(-(slopes**2).sum(1), kind="stable")[: 2 * count])
        chosen = steepest[::2] if len(steepest) > count else steepest
        points, slopes = points[chosen], slopes[chosen]
        arms = _moved(points, self._to_mm)
        jacobian = np.hstack([slopes, np.cross(arms, slopes)])[:, self._free]
        return blur, points, np.column_stack([jacobian, spline_values(blurred, points, np.eye(4))])

    def _weights(self, points: Floats) -> Floats:
        """Fade out over a voxel at the margins, so that the fit has no jumps."""
        room = np.minimum(points, self._shape - 1 - points) - self._margins + 1
        return room[:, self._is_thick].min(1).clip(0, 1)

    def _in_voxels(self, motion: Floats) -> Floats:
        return np.linalg.solve(self._to_mm, motion @ self._to_mm)

    def __call__(self, volume: Floats) -> tuple[Floats, Floats]:
        """The aligned volume, and how far it had moved: three shifts and three rotations."""
        volume = volume.reshape(self._shape)
        motion: Floats = np.eye(4)
        for blur, points, columns in self._levels if np.ptp(volume) else ():
            motion = self._fitted(self._blurred(volume, blur), points, columns, motion)
        if (np.abs(motion[:3, 3]) > self._spacing * self._shape[::-1] / 2).any():
            motion = np.eye(4)  # nothing in it is like the head, so it will be censored
        # Linear resampling would smooth a volume more the further it lies from the voxel centres,
        # and so turn motion into a change in variability.
        spline = _padded(ndimage.spline_filter(volume, 3, np.float32, "mirror"))
        aligned = spline_values(spline, self._grid, self._in_voxels(motion))
        z, x, y = Rotation.from_matrix(motion[:3, :3]).as_euler("ZXY")
        return aligned, np.array([*motion[:3, 3], x, y, z]) * self._free

    def _fitted(self, blurred: Floats, points: Floats, columns: Floats, motion: Floats) -> Floats:
        """Regress the moved volume on the reference and its Jacobian, which allows for a gain."""
        reach = np.repeat([1, np.linalg.norm(self._to_mm[:3, 3]) / 2], 3)
        for _ in range(40):
            matrix = self._in_voxels(motion)
            weighted = columns.T * self._weights(_moved(points, matrix))
            values = spline_values(blurred, points, matrix)
            *terms, gain = np.linalg.lstsq(weighted @ columns, weighted @ values, 1e-12)[0]
            if not gain > 0:
                break
            step, back = np.zeros(6), np.eye(4)
            step[self._free] = np.array(terms) / gain
            back[:3, :3] = Rotation.from_rotvec(-step[3:]).as_matrix()
            back[:3, 3] = -back[:3, :3] @ step[:3]
            motion = motion @ back
            if np.abs(step * reach).max() < _SETTLED * self._voxel:
                break
        return motion
