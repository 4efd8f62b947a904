"""A digest of the source, which distinguishes two copies of fkwc with one version number."""

from collections.abc import Callable
from functools import cache


def identifier() -> Callable[[], str]:
    """A function that names the fkwc where it runs.

    It is nested, and uses nothing of ours, so it is sent whole to a worker with any fkwc.
    """

    def identify() -> str:
        import hashlib
        from pathlib import Path

        try:
            import fkwc
        except ImportError:
            return "no fkwc"
        # The code that is loaded outlasts a change on disk, so the digest must too.
        if "_digest" not in vars(fkwc):
            digest, root = hashlib.sha256(), Path(fkwc.__file__).parent
            for path in sorted(root.rglob("*.py"), key=Path.as_posix):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
            vars(fkwc)["_digest"] = digest.hexdigest()[:12]
        return f"fkwc {fkwc.__version__} (code {vars(fkwc)['_digest']})"

    return identify


@cache
def this_build() -> str:
    """Name this copy."""
    return identifier()()
