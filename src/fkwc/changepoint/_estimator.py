"""`detect` as a scikit-learn style detector, without needing scikit-learn."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from fkwc._core.curves import Curves
from fkwc._core.errors import InputError
from fkwc._core.options import check_seed
from fkwc._core.types import Ints, Seed
from fkwc._core.warnings import warn
from fkwc._core.words import listed
from fkwc.changepoint._detect import Penalty, detect
from fkwc.changepoint._setup import Center, Default, Dependence, Preset, Rankable
from fkwc.depth._depth_ranks import Views
from fkwc.depth._names import DepthLike
from fkwc.depth._ranks import Ranks

if TYPE_CHECKING:
    from sklearn.utils import Tags


@dataclass(eq=False, kw_only=True)
class FKWC:
    """A change detector with skchange's conventions. The parameters are those of `detect`.

    Attributes
    ----------
    result_ : DetectionResult
        The whole result for the data given to `fit`.
    n_features_in_ : int
        The length of its second axis. `predict` takes other lengths, with a warning.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> X[120:] *= 2
    >>> fkwc.FKWC(alpha=0.05).fit_predict(X)
    array([120])
    """

    __module__ = "fkwc"

    penalty: Penalty = None
    n_changes: int | None = None
    alpha: float | None = None
    depth: DepthLike | None = None
    min_size: int = 1
    center: Center | Default = "default"
    dependence: Dependence | Default = "default"
    views: Views | None = None
    preset: Preset = None
    rng: Seed | Default = "default"
    workers: int | None = None
    progress: bool = False

    def fit(self, X: Rankable, y: object = None) -> Self:
        """Find the changes in `X`. `y` is there for pipelines, and is not used.

        Returns
        -------
        FKWC
            The detector itself, with its ``result_``.
        """
        # A generator is drawn from once, so that `predict` agrees with `result_`.
        seed = self.rng if isinstance(self.rng, int | str) else check_seed(self.rng)
        data = _checked(X)
        self.result_ = detect(data, **self._options(seed))
        self._seed, self.n_features_in_ = (self.rng, seed), _width(data)
        return self

    def predict(self, X: Rankable) -> Ints:
        """The changepoints of `X`. Nothing carries over from `fit` but the parameters.

        Returns
        -------
        ndarray of int, shape (m,)
            The first index of each new segment.
        """
        if not hasattr(self, "result_"):
            from fkwc.changepoint._scikit_learn import NotFittedError

            raise NotFittedError("This detector is not fitted yet. Call fit or fit_predict first.")
        data, (given, drawn) = _checked(X), self._seed
        if (width := _width(data)) != self.n_features_in_:
            warn([f"X has {width} features, but the detector was fitted to {self.n_features_in_}."])
        seed = drawn if given is self.rng else self.rng
        return detect(data, **self._options(seed)).changepoints.copy()

    def _options(self, seed: Seed | Default) -> dict[str, Any]:
        return self.get_params() | {"rng": seed}

    def fit_predict(self, X: Rankable, y: object = None) -> Ints:
        """Fit, and return the changepoints of `X`.

        Returns
        -------
        ndarray of int, shape (m,)
            The first index of each new segment.
        """
        return self.fit(X).result_.changepoints.copy()

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters. None of them is an estimator, so `deep` changes nothing.

        Returns
        -------
        dict
            Each keyword of `detect`, with its value.
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: object) -> Self:
        """Set parameters, which are checked when they are used.

        Returns
        -------
        FKWC
            The detector itself.
        """
        if unknown := sorted(set(params) - set(self.get_params())):
            raise InputError(f"FKWC has no parameter {listed(unknown)}. See get_params().")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Tags:
        from fkwc.changepoint._scikit_learn import detector_tags

        return detector_tags()


def _checked(X: Rankable) -> Curves | Ranks:
    try:
        return X if isinstance(X, Curves | Ranks) else Curves(X)
    except InputError as error:
        from fkwc.changepoint._scikit_learn import conventional

        raise conventional(error, X) from None


def _width(data: Curves | Ranks) -> int:
    return 1 if isinstance(data, Ranks) else math.prod(data.values.shape[1:2])
