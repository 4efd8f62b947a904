"""The steps in the order that the command applies them."""

from typing import cast

import numpy as np

from fkwc._core.curves import Curves
from fkwc._core.errors import InputError, phrase
from fkwc._core.options import check_choice, check_count, check_number
from fkwc.preprocess import _along, _center


def prepare(
    curves: Curves,
    *,
    trim: tuple[float, float] | None = None,
    log_returns: bool = False,
    smooth: int | None = None,
    center: str | None = None,
    window: int | None = None,
) -> Curves:
    """Trim, take log returns, smooth and centre, as asked. "auto" is left to the method."""
    check_steps(trim=trim, log_returns=log_returns, smooth=smooth, center=center, window=window)
    if trim is not None:
        curves = _along.trim(curves, *trim)
    if log_returns:
        curves = _along.log_returns(curves)
    if smooth is not None:
        curves = _along.smooth(curves, smooth)
    if center not in _center.CENTERS:
        return curves
    return _center.center(curves, cast(_center.Center, center), window=window)


def check_steps(
    *,
    trim: tuple[float, float] | None = None,
    log_returns: bool = False,
    smooth: int | None = None,
    center: str | None = None,
    window: int | None = None,
) -> None:
    """Refuse the options of `prepare` that no data could satisfy."""
    if trim is not None and (
        np.shape(trim) != (2,) or sum(check_number("trim", share) for share in trim) >= 1
    ):
        raise InputError(
            f"trim needs two shares that leave part of a curve, such as 0.10 and 0.05; got {trim}."
        )
    check_choice("log_returns", log_returns, (True, False, 1, 0))
    if smooth is not None:
        check_count("The number of B-splines", smooth, 4)
    check_choice("center", center, (None, "none", "auto", *_center.CENTERS))
    if window is not None:
        if center != "rolling":
            raise InputError(phrase("{window} needs {center:rolling}. Add that, or leave it out."))
        check_count("window", window, 2)


def left_to_method(center: str | None, is_analysis: bool) -> dict[str, str | None]:
    """The `center` keyword of a method that runs after `prepare`."""
    if is_analysis and center == "none":
        raise InputError(phrase("analyze always describes the mean. Leave out {center}."))
    return {} if center is None or is_analysis else {"center": "auto" if center == "auto" else None}
