"""`detect` as a scikit-learn style detector, without needing scikit-learn."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from fkwc._base.defaults import default
from fkwc._base.errors import InputError
from fkwc._base.types import Ints, Seed
from fkwc._base.words import listed
from fkwc.depth._names import DepthLike
from fkwc.methods._detect import detect
from fkwc.methods._setup import Dependence, Rankable
from fkwc.ranks._depth_ranks import Views

if TYPE_CHECKING:
    from sklearn.utils import Tags


@dataclass(eq=False, kw_only=True)
class FKWC:
    """A change detector with skchange's conventions. The parameters are those of `detect`.

    Attributes
    ----------
    result_ : DetectionResult
        The whole result for the data given to `fit`.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> X[120:] *= 2
    >>> fkwc.FKWC(alpha=0.05).fit_predict(X)
    array([120])
    """

    __module__ = "fkwc"

    penalty: float | None = None
    n_changes: int | None = None
    alpha: float | None = None
    depth: DepthLike | None = default("rpd")
    min_size: int = 1
    dependence: Dependence = "none"
    views: Views = default("depth")
    rng: Seed = default(0)
    workers: int | None = None
    progress: bool = False

    def fit(self, X: Rankable, y: object = None) -> Self:
        """Find the changes in `X`. `y` is there for pipelines, and is not used."""
        self.result_ = detect(X, **self.get_params())
        return self

    def predict(self, X: Rankable) -> Ints:
        """Give the changepoints of `X`. Nothing carries over from `fit` but the parameters."""
        if not hasattr(self, "result_"):
            raise InputError("This detector is not fitted yet. Call fit or fit_predict first.")
        return detect(X, **self.get_params()).changepoints.copy()

    def fit_predict(self, X: Rankable, y: object = None) -> Ints:
        """Fit, and give the changepoints of `X`."""
        return self.fit(X).result_.changepoints.copy()

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters. None of them is an estimator, so `deep` changes nothing."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: object) -> Self:
        """Set parameters, which are checked when they are used."""
        if unknown := sorted(set(params) - set(self.get_params())):
            raise InputError(f"FKWC has no parameter {listed(unknown)}. See get_params().")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Tags:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(None, TargetTags(required=False), input_tags=InputTags(three_d_array=True))
