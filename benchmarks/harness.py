"""Time and weigh a call beside its peer."""

import os
import subprocess
import sys
import time
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fkwc import simulate

FKWC = Path(sys.executable).with_name("fkwc")
# Without cached bytecode, start-up times would be those of Python's compiler.
ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}


def timed(call, repeats=3, warm=True):
    """Give the best time of `repeats` calls, and the last answer."""
    if warm:
        call()
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - started)
    return min(seconds), answer


def peak_bytes(call):
    """Give the most that Python, NumPy and Numba hold during the call, beyond what they held."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def command(*words, cwd=None, **variables):
    """Make a call that runs a program and gives its output."""
    options = {"cwd": cwd, "env": ENVIRONMENT | variables, "capture_output": True, "text": True}
    return lambda: subprocess.run(list(map(str, words)), check=True, **options).stdout


def chosen(sections, names):
    """Give the sections that were named, or all of them."""
    known = {section.__name__: section for section in sections}
    assert len(known) == len(sections), "two sections have one name, so one would never run"
    if set(names) - set(known):
        raise SystemExit(f"The sections are {', '.join(known)}.")
    return [known[name] for name in names or known]


def check(holds, claim):
    """Stop unless the answers agree."""
    if not holds:
        raise SystemExit(f"Wrong answer: expected {claim}.")


@dataclass
class Row:
    work: str
    ours: float
    peer_name: str
    peer: float | None
    target: str
    memory: str = ""

    def __str__(self):
        if self.peer is None:
            peer, ratio = f"{self.peer_name}: skipped, not installed", ""
        else:
            peer = f"{self.peer_name}, {self.peer:.3g} s"
            faster = "faster" in self.target
            gain = self.peer / self.ours
            ratio = (
                f"{gain:,.{int(gain < 10) * 2}f}x faster"
                if faster
                else f"{self.ours / self.peer:.2g}x"
            )
        cells = [self.work, f"{self.ours:.3g} s", peer, ratio, self.target, self.memory]
        return f"| {' | '.join(cells)} |"


HEADER = "| Work | fkwc | Peer | Ratio | Target | Extra memory |\n|---|---|---|---|---|---|"


def megabytes(size, data=None):
    return f"{size / 1e6:,.0f} MB" + (
        "" if data is None else f", {size / data.nbytes:.2g}x the input"
    )


def stationary_run(shape, seed):
    """Give volumes, time last, with a drift and AR(1) noise at 0.5."""
    noise = simulate.curves(
        [simulate.Segment(shape[-1], alpha=0.02, beta=100)],
        n_points=max(shape[:3]),
        domain_ndim=3,
        ar=[0.5],
        rng=seed,
    ).values
    noise = np.moveaxis(noise, 0, -1)[: shape[0], : shape[1], : shape[2]]
    drift = np.random.default_rng([seed, 1]).normal(0, 40, (*shape[:3], 1))
    return 1000 + noise + drift * np.linspace(0, 1, shape[-1])


def save_run(path, volumes):
    import nibabel

    image = nibabel.Nifti1Image(volumes.round().astype(np.int16), np.diag([3.0, 3, 3, 1]))
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = 2
    image.to_filename(path)
    return path
