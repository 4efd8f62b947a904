"""Rigid motion correction by SimpleITK, as a peer, with settings tuned on planted motions."""

import numpy as np
import SimpleITK as sitk


def realigned(reference, volume, spacing):
    """Give the aligned volume (z, y, x), and its shifts and rotations."""

    def image(values):
        made = sitk.GetImageFromArray(values)
        made.SetSpacing(spacing.tolist())
        return made

    interior = np.zeros_like(reference)
    interior[2:-2, 2:-2, 2:-2] = 1
    fixed, moving, voxel = image(reference), image(volume), float(spacing.min())
    field, transform = np.multiply(fixed.GetSize(), spacing), sitk.Euler3DTransform()
    transform.SetCenter(((field - spacing) / 2).tolist())
    method = sitk.ImageRegistrationMethod()
    method.SetMetricAsMeanSquares()
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(
        voxel / 4, voxel / 3000, 200, relaxationFactor=0.8, gradientMagnitudeTolerance=1e-30
    )
    method.SetOptimizerScales([float((field**2).mean() / 30)] * 3 + [1.0] * 3)
    method.SetMetricFixedMask(image(interior))
    method.SetMetricMovingMask(image(interior))
    method.SetShrinkFactorsPerLevel([2, 1])
    method.SetSmoothingSigmasPerLevel([voxel, 0.7 * voxel])
    method.SetInitialTransform(transform, inPlace=True)
    method.SetNumberOfWorkUnits(1)
    method.Execute(fixed, moving)
    aligned = sitk.Resample(
        moving, transform, sitk.sitkBSpline, useNearestNeighborExtrapolator=True
    )
    return sitk.GetArrayFromImage(aligned), np.roll(transform.GetParameters(), 3)
