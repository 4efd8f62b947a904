"""Compile ahead, as the package is built, the kernels that nearly every run needs.

They are shipped as Numba's own cache, which it uses only with the same source, processor, Python
and Numba. So the wheel stays pure, and anywhere else the same kernels compile on first use.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

REHEARSAL = """
import numpy, fkwc

values = numpy.random.default_rng(0).normal(size=(120, 12))
values[60:] *= 3
values[30:] += 4
fkwc.analyze(values)
fkwc.detect(values)
"""


class CompileAhead(BuildHookInterface):
    """Rehearses an editable install in place, and a wheel on a copy that has no old cache."""

    def initialize(self, version: str, build_data: dict) -> None:
        """Add what the rehearsal compiled to the wheel. If it fails, the wheel goes without."""
        self._scratch = tempfile.TemporaryDirectory()
        source = Path(self.root, "src")
        if version == "editable":
            self._rehearse(source)
            return
        copy = Path(self._scratch.name, "src")
        shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
        self._rehearse(copy)
        for file in copy.rglob("*.nb[ci]"):
            build_data["force_include"][str(file)] = file.relative_to(copy).as_posix()

    def _rehearse(self, source: Path) -> None:
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-W", "ignore", "-c", REHEARSAL]
        if subprocess.run(command, cwd=source, env=environment).returncode:
            self.app.display_warning("Could not compile ahead. The first run will compile.")

    def finalize(self, *_: object) -> None:
        """Remove the copy."""
        self._scratch.cleanup()
