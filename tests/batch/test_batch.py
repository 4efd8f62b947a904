import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

import fkwc
from fkwc.batch._job import Job
from fkwc.batch._runner import run_jobs
from fkwc.changepoint._pvalues import benjamini_hochberg
from fkwc.cli._main import main
from fkwc.simulate import scenario
from fkwc.simulate._study import CellResult

from scans import run, save


@pytest.fixture
def tables(tmp_path):
    paths = [tmp_path / name / "prices.npy" for name in "abc"]
    for seed, path in enumerate(paths):
        path.parent.mkdir()
        np.save(path, scenario("amoc", 40 + 10 * seed, n_points=10, strength=30, rng=seed).values)
    return paths


def stamps(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("*.json")}


@given(st.lists(st.sampled_from([0.001, 0.01, 0.04, 0.5, 1.0]), min_size=1))
def test_benjamini_hochberg_equals_scipy(pvalues):
    adjusted = benjamini_hochberg(np.array([np.nan, *pvalues]))
    np.testing.assert_allclose(adjusted, [np.nan, *false_discovery_control(pvalues)])


def test_a_bad_file_fails_alone_and_names_do_not_collide(tables, tmp_path, capsys):
    bad, out = tmp_path / "<b>.csv", tmp_path / "out"
    bad.write_text("a,b\n1,2\n3,=x\n5,6\n7,8\n")
    assert (
        main(
            [
                "batch",
                "--method",
                "detect",
                *map(str, [*tables, bad]),
                "--out",
                str(out),
                "--n-changes",
                "1",
            ]
        )
        == 1
    )
    summary = pd.read_csv(out / "summary.tsv", sep="\t")
    assert summary["status"].tolist() == ["ok", "ok", "ok", "failed"]
    assert "row 3" in summary["reason"][3]
    assert "row 3" in capsys.readouterr().err
    index = (out / "index.html").read_text()
    assert "&lt;b&gt;.csv" in index
    for path, row in zip(tables, summary.itertuples(), strict=False):
        assert (
            fkwc.load(out / row.result).to_dict()
            == fkwc.detect(np.load(path), n_changes=1).to_dict()
        )
        assert f'href="{row.report}"' in index


def test_a_run_redoes_only_what_is_missing_or_changed(tables, tmp_path):
    out = tmp_path / "out"

    def redone(**options):
        before = stamps(out)
        table = fkwc.batch.run(tables, out, method="detect", workers=1, **options)
        return [stamps(out)[name] != before.get(name) for name in table["result"]], table

    _, table = redone()
    os.utime(tables[0])
    assert redone()[0] == [False, False, False]
    (out / table["report"][0]).unlink()
    (out / table["result"][2]).write_text('{"format_version": 1, "ki')
    assert redone()[0] == [True, False, True]
    np.save(tables[1], np.load(tables[1])[::-1])
    assert redone()[0] == [False, True, False]
    assert redone(min_size=2)[0] == [True, True, True]
    assert (
        fkwc.batch.run(tables, out, method="detect", workers=1, smooth=999)["status"] == "failed"
    ).all()
    assert redone(min_size=2)[0] == [False, False, False]


def test_a_killed_run_resumes(tables, tmp_path):
    out, files = tmp_path / "out", [str(path) for path in tables]
    command = [
        sys.executable,
        "-m",
        "fkwc",
        "batch",
        "--method",
        "detect",
        *files,
        "--out",
        str(out),
        "--workers",
        "1",
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not stamps(out) and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    before = stamps(out)
    table = fkwc.batch.run(tables, out, method="detect", workers=1)
    assert table.attrs["reused"] == len(before) > 0
    assert (table["status"] == "ok").all()


def test_a_bids_folder_gives_the_papers_table(tmp_path):
    for subject, louder_from in enumerate([None, 60]):
        save(
            tmp_path / f"bids/sub-{subject}/func/sub-{subject}_task-rest_bold.nii.gz",
            run(seed=1, louder_from=louder_from),
        )
    save(tmp_path / "bids/sub-0/anat/sub-0_T1w.nii.gz", run()[..., 0])
    save(tmp_path / "bids/derivatives/sub-0/func/sub-0_desc-preproc_bold.nii.gz", run())
    (tmp_path / "bids/sub-1").rename(tmp_path / "elsewhere")
    (tmp_path / "bids/sub-1").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/loop").symlink_to(tmp_path / "bids")
    table = fkwc.fmri.screen_cohort(tmp_path / "bids", tmp_path / "out", reports=False)
    assert table["flagged"].tolist() == [False, True]
    np.testing.assert_allclose(table["amoc_q"], false_discovery_control(table["amoc_p"]))
    assert (table["paper_epidemic_p"] <= table["epidemic_p"]).all()


def fragile_jobs(out, always=False):
    def work(job, threads):
        marker = job.file(".died")
        if job.settings["dies"] and (always or not marker.exists()):
            marker.touch()
            os._exit(1)
        return CellResult(cell={"answer": job.stem.name}, runs=0, seed=0, records=[]), {}

    return [Job(work, out / str(i), {"dies": i == 1}) for i in range(5)]


@pytest.mark.parametrize("always", [False, True])
def test_a_local_worker_that_dies_takes_no_other_job_with_it(tmp_path, always):
    outcomes = run_jobs(fragile_jobs(tmp_path, always), 2, None, False)
    assert [outcome.status == "failed" for outcome in outcomes] == [
        False,
        always,
        False,
        False,
        False,
    ]


@pytest.fixture
def cluster(tmp_path):
    """Start a real scheduler and two worker processes on loopback."""
    file = tmp_path / "scheduler.json"
    shared = ["--scheduler-file", str(file), "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *shared], stderr=subprocess.DEVNULL, cwd=tmp_path
        )
        for role in roles
    ]
    try:
        with Client(scheduler_file=str(file), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads(file.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_results_and_survives_a_lost_worker(tables, tmp_path, cluster):
    scans = [save(tmp_path / f"{seed}.nii", run(seed=seed)) for seed in range(2)]
    for analyse, files in (fkwc.batch.run, tables), (fkwc.fmri.screen_cohort, scans):
        local = analyse(files, tmp_path / "local", reports=False, workers=1)
        assert analyse(files, tmp_path / "remote", reports=False, scheduler=cluster).equals(local)
        for name in local["result"]:
            assert (
                Path(tmp_path, "remote", name).read_text()
                == Path(tmp_path, "local", name).read_text()
            )
    rows = pd.DataFrame(np.load(tables[2])).add_prefix("t").assign(who=list("ab") * 30)
    local = fkwc.batch.run(
        rows, tmp_path / "local", method="detect", by="who", reports=False, workers=1
    )
    remote = fkwc.batch.run(
        rows, tmp_path / "remote", method="detect", by="who", reports=False, scheduler=cluster
    )
    assert remote.equals(local)
    assert local["n"].tolist() == [30, 30]
    jobs = fragile_jobs(tmp_path)
    assert all(outcome.status != "failed" for outcome in run_jobs(jobs, None, cluster, False))
    assert jobs[1].file(".died").exists()
    assert [job.result().cell["answer"] for job in jobs] == list("01234")

    with Client(cluster, set_as_default=False) as client:
        assert not client.run_on_scheduler(lambda: "fkwc" in sys.modules)
        client.run(lambda: setattr(sys.modules["fkwc"], "__version__", "0.0.1"))
    with pytest.raises(fkwc.InputError, match=r"A worker has fkwc 0\.0\.1"):
        fkwc.batch.run(tables, tmp_path / "other", method="detect", scheduler=cluster)
    assert not stamps(tmp_path / "other")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alfa": 0.1}, "alfa"),
        ({"alpha": 3}, "alpha"),
        ({"workers": 2, "scheduler": "x"}, "not both"),
    ],
)
def test_what_would_fail_for_every_file_is_refused_once(tables, tmp_path, options, message):
    for analyse in fkwc.batch.run, fkwc.fmri.screen_cohort:
        with pytest.raises(fkwc.InputError, match=message):
            analyse(tables, tmp_path / "out", **options)


def test_a_missing_extra_is_named(tables, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"fkwc\[fmri\]"):
        fkwc.fmri.screen(__file__)
    with pytest.raises(ImportError, match=r"fkwc\[cluster\]"):
        fkwc.batch.run(tables, tmp_path, method="detect", scheduler="tcp://127.0.0.1:1")
