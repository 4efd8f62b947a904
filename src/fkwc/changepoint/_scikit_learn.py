"""scikit-learn's and skchange's own errors and tags, where those libraries are installed."""

from typing import Any

from fkwc._core.curves import FEWEST_OBSERVATIONS
from fkwc._core.errors import InputError

try:
    from sklearn.exceptions import NotFittedError as _Unfitted
    from sklearn.utils import check_array
except ImportError:
    _Unfitted, check_array = AttributeError, None


class NotFittedError(InputError, _Unfitted):  # type: ignore[misc]
    """`predict` came before `fit`."""


class MistypedError(InputError, TypeError):
    """The data is of a type that holds no real numbers."""


def conventional(error: InputError, X: object) -> InputError:
    """Add to our refusal of `X` the words and the type by which pipelines know its cause."""
    if check_array is not None and (hasattr(X, "nnz") or type(X).__module__ == "numpy"):
        try:
            check_array(
                X,
                allow_nd=True,
                ensure_all_finite="allow-nan",
                ensure_min_samples=FEWEST_OBSERVATIONS,
            )
        except (TypeError, ValueError) as theirs:
            lines = str(theirs).splitlines()
            cause = lines[-1] if lines[-1].startswith("Reshape") else lines[0]
            kind = MistypedError if isinstance(theirs, TypeError) else InputError
            return kind(f"{error} (In scikit-learn's words: {cause})")
    return error


def detector_tags() -> Any:  # noqa: ANN401
    """The tags of a change detector that also takes curves with channels."""
    from sklearn.utils import Tags, TargetTags

    try:
        from skchange.utils import ChangeDetectorTags, SkchangeTags

        tags = SkchangeTags(change_detector_tags=ChangeDetectorTags())
    except ImportError:
        tags = Tags(None, TargetTags(required=False))
    tags.input_tags.three_d_array = True
    tags.input_tags.allow_nan = True
    return tags
