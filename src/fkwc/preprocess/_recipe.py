"""The steps in the order that the command applies them."""

from fkwc._base.errors import InputError
from fkwc.curves._curves import Curves
from fkwc.preprocess import _along, _center


def prepare(
    curves: Curves,
    *,
    trim: tuple[float, float] | None = None,
    log_returns: bool = False,
    smooth: int | None = None,
    center: _center.Center | None = None,
    window: int | None = None,
) -> Curves:
    """Trim, take log returns, smooth and centre, as asked."""
    if window is not None and center is None:
        raise InputError("--window needs --center rolling. Add that, or leave it out.")
    if trim is not None:
        curves = _along.trim(curves, *trim)
    if log_returns:
        curves = _along.log_returns(curves)
    if smooth is not None:
        curves = _along.smooth(curves, smooth)
    return curves if center is None else _center.center(curves, center, window=window)
