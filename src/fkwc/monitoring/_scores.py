"""The scores of an observation's errors, each with its owner and its share of the false alarms."""

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.storage import Rows
from fkwc._core.types import Bools, Floats
from fkwc.analysis._spread import PARTS_SHARE, SIZE_SHARE, VIEWS_SHARE
from fkwc.depth._ranking import LOW_SPREAD
from fkwc.depth._views import Viewer, weights_of
from fkwc.monitoring._forecast import Errors, root_mean_square
from fkwc.monitoring._state import ForecastModel, ObservationLayout

SPREAD, LEVEL = "spread", "level"

_MOST_VIEWS = 100  # the likeliest; the rest would hold under a fifth of the views' weight
_LEVEL_SHARE = 1 / 3  # a step shows sooner than a change in spread, so needs less


class Scores:
    """They are the size, each sensor's size, each component's error, and views of the errors.

    The views are fitted to a `sample`. If the level is not watched, its bets still show where it
    steps, and their weight comes on top of the rest.
    """

    def __init__(
        self, model: ForecastModel, layout: ObservationLayout, sample: Floats, watches_level: bool
    ) -> None:
        points, p = model.centre.shape
        self.curves = Functions(
            Rows(np.zeros((1, *map(len, layout.axes), p)), "", None),
            layout.axes,
            channels=layout.channels,
            point_names=layout.point_names,
        )
        """One function, which knows the names of its parts."""
        self.sensor_names = list(map(self.curves.channel_name, range(p)))
        self._model, self._are_used = model, np.asarray(model.directions.any(2))
        sensors, places = np.nonzero(self._are_used)
        self._parts = np.arange(p * (p > 1))
        self.names = [SPREAD] * (1 + len(self._parts)) + [LEVEL] * len(sensors)
        self.first_view = len(self.names)
        shares = [
            np.r_[SIZE_SHARE, np.full(len(self._parts), PARTS_SHARE / p), np.zeros(len(sensors))]
        ]
        self._viewer = None
        if points * p > 1:
            sample = np.nan_to_num(sample.astype(float)).reshape(-1, points, p)
            self._viewer = Viewer(self.curves, sample)
            groups = self._viewer(sample[:1])
            names = [name for group in groups for name in group.names]
            weights = np.array(weights_of(groups))
            self._picked = np.argsort(-weights, kind="stable")[:_MOST_VIEWS]
            self._signs = np.array([-1 if names[j] == LOW_SPREAD else 1 for j in self._picked])
            self.names += [names[j].replace(LOW_SPREAD, SPREAD) for j in self._picked]
            shares.append(VIEWS_SHARE * weights[self._picked] / weights[self._picked].sum())

        self.whole = p * (p > 1)
        """The owner of the scores that rest on all the sensors: one past them, or the only one."""
        self.owners = np.full(len(self.names), self.whole)
        self.owners[1 : self.first_view] = np.append(self._parts, sensors)
        self.are_levels: Bools = np.array(self.names) == LEVEL
        self.are_leading = np.arange(len(self.names)) < self.first_view
        """Marks each size, and each sensor's mean level."""
        self.are_leading[self.are_levels] = places == 0
        self.weights = np.concatenate(shares)
        self.weights *= (1 - _LEVEL_SHARE) / self.weights.sum()
        # As in `analyze`, a sensor's first components get most of its share.
        self.weights[self.are_levels] = _LEVEL_SHARE / (1 + places) / (1 / (1 + places)).sum()
        self.weights /= 1 if watches_level else 1 - _LEVEL_SHARE

    def __call__(self, errors: Errors) -> Floats:
        """Shape (b, V), in float32. An observation with any value missing has no views."""
        size = root_mean_square(errors.sizes, 1)[:, None]
        values = np.nan_to_num(errors.values)
        levels = np.einsum("bgp,gp,pkg->bpk", values, self._model.units, self._model.directions)
        levels /= np.where(np.isnan(errors.sizes), np.nan, errors.usual)[..., None]
        scores = [size, errors.sizes[:, self._parts], levels[:, self._are_used]]
        if self._viewer:
            groups = self._viewer(values)
            views = np.hstack([each.scores for each in groups])[:, self._picked] * self._signs
            views[np.isnan(errors.values[..., self._are_used[:, 0]]).any((1, 2))] = np.nan
            scores.append(views)
        return np.hstack(scores).astype(np.float32)

    def owned_by(self, sensors: Bools, with_whole: bool = False) -> Bools:
        """Mark the scores of some `sensors`, and the whole's if asked or if there is any."""
        return np.append(sensors, with_whole or sensors.any())[self.owners]

    def channels_of(self, sensors: list[int]) -> tuple[str, ...]:
        """The names by which an alarm tells some `sensors`; none if there is only one in all."""
        return tuple(map(self.curves.channel_name, sensors)) if self.whole else ()
