"""The share of the processors that Linux's control groups allow.

loky reads it too, but only at the root, which misses a quota from systemd or a scheduler.
"""

import math
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """Give the tightest quota on this process's group and those above it, in whole cores."""
    groups = {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            groups |= {own, *own.parents}
    quotas, mount = [], root / "sys/fs/cgroup"
    for group in groups:
        version_1 = [mount / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        for files in [mount / group / "cpu.max"], version_1:
            with suppress(OSError, ValueError):  # no quota is written "max", or -1
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                quotas += [math.ceil(quota / period)] if quota > 0 else []
    return min(quotas, default=None)
