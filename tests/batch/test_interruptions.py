"""Full disks, rivals, kills and other releases: a batch loses nothing."""

import errno
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import fkwc
from fkwc.batch._folder import claimed
from fkwc.simulate import scenario

X = scenario("amoc", 40, n_points=8, strength=30).values


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("x.csv", X, delimiter=",")


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("room", [0, 1])
def test_a_full_disk_leaves_the_earlier_result(monkeypatch, room):
    fkwc.batch.run("x.csv", "out", method="detect", workers=1)
    before, writes = contents(), iter(range(99))

    def sync(_):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(fkwc.InputError, match="No space"):
        fkwc.batch.run("x.csv", "out", method="detect", workers=1, min_size=2)
    assert contents() == before


def test_a_second_batch_on_one_folder_is_refused():
    with claimed("out"), pytest.raises(fkwc.InputError, match="Another batch"):
        fkwc.batch.run("x.csv", "out", method="detect")
    assert fkwc.batch.run("*.csv", "out", method="detect", reports=False)["status"].tolist() == [
        "ok"
    ]


def test_workers_end_with_a_batch_that_is_killed():
    script = (
        "import time; from fkwc.batch._job import Job; from fkwc.batch._runner import run_jobs\n"
        "from pathlib import Path\n"
        "def work(job, _): job.stem.touch(); time.sleep(600)\n"
        "run_jobs([Job(work, Path(f'began{i}'), {}) for i in range(2)], 2, None, False)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as batch:
        while len(list(Path().glob("began*"))) < 2 and batch.poll() is None:
            time.sleep(0.05)
        workers = psutil.Process(batch.pid).children()
        batch.kill()
    assert len(workers) >= 2
    deadline = time.monotonic() + 20
    while (alive := list(filter(is_alive, workers))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for worker in alive:
        worker.kill()
    assert not alive


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_another_releases_result_stays_only_if_the_file_is_read_alike():
    def reused(**changes):
        path = next(Path("out").glob("*.json"))
        stored = json.loads(path.read_text())
        del stored["batch"]["build"], stored["batch"]["checksums"]
        path.write_text(json.dumps(stored | changes))
        return fkwc.batch.run("x.csv", "out", method="detect", reports=False).attrs["reused"]

    fkwc.batch.run("x.csv", "out", method="detect", reports=False)
    assert not reused(n=23)
    assert reused()
