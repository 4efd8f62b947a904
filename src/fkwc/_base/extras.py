"""Import what an optional extra provides."""

from importlib import import_module
from types import ModuleType

from fkwc._base.errors import InputError


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"This needs {module}, from the '{extra}' extra. In fkwc's source folder, run: "
            f'pip install ".[{extra}]" (the requirement is fkwc[{extra}]).'
        ) from None
