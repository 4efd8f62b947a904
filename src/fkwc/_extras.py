"""Import what an optional extra provides."""

from importlib import import_module
from typing import Any

from fkwc._errors import InputError


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"This needs {module}, from the '{extra}' extra. In fkwc's source folder, run: "
            f'pip install ".[{extra}]" (the requirement is fkwc[{extra}]).'
        ) from None
