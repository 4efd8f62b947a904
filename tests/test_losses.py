"""Full disks, closed streams, rivals and users' own files: nothing is lost."""

import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import fkwc
from fkwc._base.quota import cpu_quota
from fkwc.batch._folder import claimed
from fkwc.cli._main import main
from fkwc.simulate import scenario

DATA = Path(__file__).parent / "data"
X = scenario("amoc", 40, n_points=8, strength=30).values


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("x.csv", X, delimiter=",")


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def shell(line):
    return subprocess.run(
        f"{sys.executable} -m fkwc {line}", shell=True, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize("room", [0, 1])
def test_a_full_disk_leaves_the_earlier_result(monkeypatch, room):
    fkwc.batch.run("x.csv", "out", workers=1)
    before, writes = contents(), iter(range(99))

    def sync(_):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(fkwc.InputError, match="No space"):
        fkwc.batch.run("x.csv", "out", workers=1, min_size=2)
    assert contents() == before


def test_a_second_batch_on_one_folder_is_refused():
    with claimed("out"), pytest.raises(fkwc.InputError, match="Another batch"):
        fkwc.batch.run("x.csv", "out")
    assert fkwc.batch.run("*.csv", "out", reports=False)["status"].tolist() == ["ok"]


@pytest.mark.parametrize(
    ("redirection", "words"),
    [("2>&1 | true", ""), ("> /dev/full", "No space left"), ("--json >&-", "it is closed")],
)
def test_a_result_is_saved_though_it_cannot_be_printed(redirection, words):
    done = shell(f"detect x.csv --out r.json {redirection}")
    assert fkwc.load("r.json").changepoints.tolist() == [20]
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert done.returncode == 2 * bool(words)


def test_standard_input_is_not_overwritten():
    before = contents()
    assert "would overwrite" in shell("detect - --out x.csv < x.csv").stderr
    assert contents() == before


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("batch summary.tsv --out .", "is an input"),
        ("batch x.csv --out site", "is your own"),
        ("study --quick --out site", "is your own"),
        ("detect x.csv --out locked.json", "it is read-only"),
        ("detect x.csv --out linked.csv", "would overwrite"),
        ("detect absent.csv --out shut/r.json", "its folder is read-only"),
        ("batch absent.csv --out shut", "its folder is read-only"),
        ("batch absent.csv --out new --trim 0.6,0.5", "trim needs"),
        ("batch absent.csv --out new --smooth 2", "B-splines"),
        ("batch absent.csv --out new --tz Mars", "not a time zone"),
        ("batch absent.csv --out new --period 1M", "not a fixed length"),
        ("batch absent.csv --out new --n-changes 99999", "over the limit"),
    ],
)
def test_what_cannot_end_well_is_refused_before_any_work(line, words, capsys):
    shutil.copy("x.csv", "summary.tsv")
    os.link("x.csv", "linked.csv")
    Path("site").mkdir()
    Path("site/index.html").write_text("<title>Mine</title>")
    Path("locked.json").touch(0o444)
    Path("shut").mkdir(0o555)
    before = contents()
    assert main(line.split()) == 2
    assert words in capsys.readouterr().err
    assert contents() == before


def test_too_many_changes_are_refused_before_ranking(monkeypatch):
    monkeypatch.setattr("fkwc.methods._setup.rank", None)
    with pytest.raises(fkwc.InputError, match="over the limit"):
        fkwc.detect(np.zeros((100_000, 2)), n_changes=20_000)


def test_a_file_that_is_replaced_keeps_its_mode_and_its_links():
    Path("private.json").touch(0o600)
    Path("r.json").symlink_to("private.json")
    assert main(["detect", "x.*v", "--out", "r.json"]) == 0
    assert fkwc.load("private.json").n == 40
    assert Path("private.json").stat().st_mode & 0o777 == 0o600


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
        return fkwc.batch.run("x.csv", "out", reports=False).attrs["reused"]

    fkwc.batch.run("x.csv", "out", reports=False)
    assert not reused(n=23)
    assert reused()


def spoilt(stored):
    """Give copies of a stored result, each with one entry made wrong or taken out."""
    for name, value in stored.items():
        yield {key: each for key, each in stored.items() if key != name}
        for other in None, "x", -1, {}, [], [10**6], [30, 20]:
            yield stored | {name: other}
        if name in ("settings", "ranks"):
            yield from (stored | {name: inner} for inner in spoilt(value))


@pytest.mark.parametrize("name", ["format_1/detection", "format_2/analysis", "format_2/path"])
def test_a_spoilt_result_is_refused_or_works(name):
    stored, refused = json.loads((DATA / f"{name}.json").read_text()), 0
    for each in spoilt(stored):
        try:
            result = fkwc.load(each)
        except fkwc.InputError:
            refused += 1
        else:
            assert each["settings"]
            assert each.get("changepoints") == stored.get("changepoints")
            assert isinstance(result.to_frame(), pd.DataFrame)
    assert refused > 50


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000", "jobs/cpu.max": "50000 100000", "jobs/7/cpu.max": "9 1"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota_limits_the_cores(files, cores, tmp_path):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": "0::/jobs/7"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores
