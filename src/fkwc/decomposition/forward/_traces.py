"""The traces of `analyze`, as scores of one observation's errors, with its shares of the alarms."""

import zlib
from collections.abc import Sequence

import numpy as np

from fkwc._base.types import Floats
from fkwc.curves import Functions, Rows
from fkwc.decomposition._spread import PARTS_SHARE, SIZE_SHARE, VIEWS_SHARE
from fkwc.decomposition.forward._forecast import Forecast, Step
from fkwc.formats.monitors import Layout
from fkwc.ranks import CALM, Viewer, weights_of

SPREAD, LEVEL = "spread", "level"

_MOST_VIEWS = 100  # the likeliest; the rest would hold under a fifth of the views' weight


class Traces:
    """The scores are the size, each channel's size, the levels, and views fitted to a `sample`."""

    def __init__(self, forecast: Forecast, layout: Layout, sample: Floats, of_level: bool) -> None:
        self._shape = size, p = forecast.shape
        self._holds = np.array(forecast.model.holds)
        self.curves = Functions(
            Rows(np.zeros((1, *map(len, layout.axes), p)), "", None),
            tuple(layout.axes),
            channels=tuple(layout.channels or ()) or None,
            point_names=tuple(layout.point_names or ()) or None,
        )
        """One function, which knows the names of its parts."""
        parts = p if p > 1 else 0
        self.parts = slice(1, 1 + parts)
        self.levels = slice(1 + parts, 1 + parts + forecast.n_traces)
        self.names = [SPREAD] * (1 + parts) + [LEVEL] * forecast.n_traces
        # As in `analyze`, a channel's first traces get most of its share.
        ranks = np.tril(forecast.channels[:, None] == forecast.channels).sum(1)
        shares = [np.r_[SIZE_SHARE, np.full(parts, PARTS_SHARE / p), 0 * ranks]]
        self._viewer = Viewer(self.curves, self._whole(sample)) if size * p > 1 else None
        if self._viewer:
            groups = self._viewer(self._whole(sample[:1]))
            names = [name for group in groups for name in group.names]
            weights = np.array(weights_of(groups))
            self._picked = np.argsort(-weights, kind="stable")[:_MOST_VIEWS]
            self._signs = np.array([-1 if names[j] == CALM else 1 for j in self._picked])
            self.names += [names[j].replace(CALM, SPREAD) for j in self._picked]
            shares.append(VIEWS_SHARE * weights[self._picked] / weights[self._picked].sum())
        self.weights = np.concatenate(shares)
        self.weights /= self.weights.sum()
        if of_level:
            self.weights[self.levels] = 1 / ranks / (1 / ranks).sum()
            self.weights /= 2

    def __call__(self, steps: Sequence[Step]) -> Floats:
        """Give the scores, shape (b, V), in float32."""
        errors = np.array([each.errors for each in steps])
        sizes = np.array([each.measures[:1] for each in steps])
        parts = self.channel_sizes(errors)[:, : self.parts.stop - 1]
        scores = [sizes, parts, np.array([each.levels for each in steps])]
        if self._viewer:
            views = np.hstack([each.scores for each in self._viewer(self._whole(errors))])
            scores.append(np.where(sizes > 0, views[:, self._picked] * self._signs, np.nan))
        return np.hstack(scores).astype(np.float32)

    def channel_sizes(self, errors: Floats) -> Floats:
        """Give the root mean square of each channel of `errors` (b, D)."""
        return np.sqrt((errors.reshape(-1, *self._shape) ** 2).mean(1))

    def _whole(self, errors: Floats) -> Floats:
        """Draw the errors of held readings, lest the views follow the rhythm of the holding."""
        whole = np.nan_to_num(errors.astype(float)).reshape(-1, *self._shape)
        for row, is_held in zip(whole, (whole == 0) & self._holds, strict=True):
            if is_held.any():
                rng = np.random.default_rng(zlib.crc32(row.astype(np.float32).tobytes()))
                row[is_held] = rng.normal(size=is_held.sum())
        return whole
