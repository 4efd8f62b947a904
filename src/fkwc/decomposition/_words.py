"""Say how the level of a monitor's stream jumped, in the user's names and units."""

import numpy as np

from fkwc._base.types import Floats
from fkwc.analysis import figure, moved_channels, place_name
from fkwc.curves import Functions


def jump_words(curves: Functions, jump: Floats, own: Floats) -> str:
    """Describe a `jump` (G, p) in spreads, which is `own` in the user's units."""
    named, clauses = moved_channels(jump), []
    for channel in named[:3]:
        unit = np.abs(own[:, channel]).max()
        values = own[:, channel] / unit
        level = float(curves.weights @ values)
        if _is_level(curves, values):
            words = f"level {figure(level * unit, signed=True)}"
        else:
            peak = int(np.abs(jump[:, channel]).argmax())
            words = (
                f"shape, {figure(own[peak, channel], signed=True)} at {place_name(curves, peak)}"
            )
        clauses.append(f"{curves.channel_title(channel)}: {words}" if jump.shape[1] > 1 else words)
    return "; ".join(clauses) + (f"; and {len(named) - 3} more channels" if len(named) > 3 else "")


def _is_level(curves: Functions, jump: Floats) -> bool:
    """Tell whether most of a `jump` (G,) is the same everywhere."""
    values = jump / np.abs(jump).max()
    return bool((curves.weights @ values) ** 2 >= curves.weights @ values**2 / 2)
