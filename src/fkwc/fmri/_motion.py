"""Rigid motion correction with SimpleITK."""

from typing import Any

import numpy as np

from fkwc._base.errors import InputError
from fkwc._base.extras import require
from fkwc._base.types import Floats

_THINNEST = 4  # voxels; ITK cannot smooth along a shorter axis


class Realigner:
    """Aligns flat volumes to a reference of shape (z, y, x). One slice moves in its plane."""

    def __init__(self, reference: Floats, spacing: Floats) -> None:
        self._itk = require("SimpleITK", "fmri")
        self._axes = [axis for axis, size in enumerate(reference.shape[::-1]) if size > 1]
        self._shape, self._spacing = np.squeeze(reference).shape, spacing[self._axes].tolist()
        if len(self._shape) < 2 or min(self._shape) < _THINNEST:
            raise InputError(
                f"Motion correction needs one slice, or {_THINNEST} voxels along each axis, and "
                f"this run has {reference.shape[::-1]}. Leave out --motion-correct."
            )
        self._reference = reference
        # What moves in across the edge of the field is unknown, so the edge is not compared.
        self._interior = np.zeros(self._shape, np.float32)
        self._interior[
            tuple(slice(min(2, size // 5), size - min(2, size // 5)) for size in self._shape)
        ] = 1

    def _image(self, volume: Floats) -> Any:  # noqa: ANN401
        image = self._itk.GetImageFromArray(volume.reshape(self._shape))
        image.SetSpacing(self._spacing)
        return image

    def __call__(self, volume: Floats) -> tuple[Floats, Floats]:
        """Give the aligned volume, and how far it had moved: three shifts and three rotations."""
        itk, fixed, moving = self._itk, self._image(self._reference), self._image(volume)
        transform = itk.Euler3DTransform() if len(self._axes) == 3 else itk.Euler2DTransform()
        middle = [(size - 1) / 2 for size in fixed.GetSize()]
        transform.SetCenter(fixed.TransformContinuousIndexToPhysicalPoint(middle))

        voxel = min(self._spacing)
        method = itk.ImageRegistrationMethod()
        method.SetMetricAsMeanSquares()
        method.SetInterpolator(itk.sitkLinear)
        method.SetOptimizerAsRegularStepGradientDescent(
            voxel / 4, voxel / 3000, 200, relaxationFactor=0.8, gradientMagnitudeTolerance=1e-30
        )
        # A turn of one radian moves the head's mass by about a fifth of the field.
        field = np.multiply(fixed.GetSize(), self._spacing)
        turns = len(transform.GetParameters()) - len(field)
        method.SetOptimizerScales([float((field**2).mean() / 30)] * turns + [1.0] * len(field))
        method.SetMetricFixedMask(self._image(self._interior))
        method.SetMetricMovingMask(self._image(self._interior))
        method.SetShrinkFactorsPerLevel([2 if min(self._shape) >= 16 else 1, 1])
        method.SetSmoothingSigmasPerLevel([voxel, 0.7 * voxel])
        method.SetInitialTransform(transform, inPlace=True)
        method.SetNumberOfWorkUnits(1)  # volumes run in parallel, and sums keep one order
        method.Execute(fixed, moving)
        if (np.abs(transform.GetTranslation()) > field / 2).any():
            raise InputError(
                "Motion correction failed: a volume does not overlap the first. Check for blank "
                "volumes, or leave out --motion-correct."
            )

        # Linear resampling would smooth a volume more the further it lies from the voxel centres,
        # and so turn motion into a change in variability.
        aligned = itk.Resample(
            moving, transform, itk.sitkBSpline, useNearestNeighborExtrapolator=True
        )
        motion, found = np.zeros(6), transform.GetParameters()
        motion[self._axes] = transform.GetTranslation()
        if len(self._axes) == 3:
            motion[3:] = found[:3]
        else:
            normal = 3 - sum(self._axes)
            motion[3 + normal] = -found[0] if normal == 1 else found[0]
        return itk.GetArrayFromImage(aligned).ravel(), motion
