"""Time and weigh a call beside its peer."""

import os
import subprocess
import time
import tracemalloc
from dataclasses import dataclass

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
            ratio = (
                f"{self.peer / self.ours:,.0f}x faster"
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
