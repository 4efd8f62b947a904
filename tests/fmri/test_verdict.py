"""The verdict on an fMRI run, what a lab does with it, and the files that labs have."""

import json
import struct
from itertools import product
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from numpy.testing import assert_allclose, assert_array_equal

import fkwc
from fkwc.fmri import screen, screen_cohort
from fkwc.fmri._bids import find_scans
from fkwc.fmri._censoring import likeliest_runs
from fkwc.fmri._result import verdict_of
from fkwc.fmri._verdict import NoiseChange

import naive
from scans import save

N = 100


def noise(seed=0, shape=(8, 8, 6)):
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(*shape, N + 1)) + 0.3 * rng.normal(size=N + 1)
    return 10 * (steps[..., 1:] + 0.5 * steps[..., :-1])


def head(noise):
    return 1000 + noise + np.linspace(0, 30, N)


def image(volumes):
    return nibabel.Nifti1Image(volumes.astype("f4"), np.eye(4))


def louder(volumes, factor, *stretches):
    for start, stop in stretches:
        volumes[..., start:stop] *= factor
    return volumes


@pytest.mark.parametrize(
    "bursts", [[(40, 50)], [(5, 15), (90, 100)], [(20, 30), (33, 43), (89, 99)], [(6, 11)]]
)
def test_bursts_are_flagged_and_censored_to_the_volume(bursts):
    scan = screen(image(head(louder(noise(), 3, *bursts))), tr=2)
    censored = [*range(5), *(volume for burst in bursts for volume in range(*burst))]
    assert np.flatnonzero(~scan.keep).tolist() == censored
    assert scan.minutes_kept == pytest.approx((N - len(censored)) * 2 / 60)
    first = f"volumes {bursts[0][0]} to {bursts[0][1] - 1}"
    assert str(scan).startswith(f"Flagged: {first}")
    assert f"drop the first 5; censor {first}" in str(scan)
    assert set(scan.labels) == set(np.ravel(bursts)) - {5, N}


@pytest.mark.parametrize("volume", [5, 50, 99])
def test_a_lone_spike_is_censored_without_a_flag(volume):
    scan = screen(image(head(louder(noise(), 8, (volume, volume + 1)))), tr=2)
    assert not scan.flagged
    assert np.flatnonzero(~scan.keep)[5:].tolist() == [volume]


def test_scattered_spikes_and_blank_volumes_are_flagged():
    spikes = [(volume, volume + 1) for volume in range(8, N, 7)]
    assert "14 of 95 volumes are censored" in str(
        screen(image(head(louder(noise(), 5, *spikes))), tr=2)
    )
    scan = screen(image(louder(head(noise()), 0, (60, 70))), tr=2)
    assert scan.flagged
    assert np.flatnonzero(~scan.keep)[5:].tolist() == list(range(60, 70))


@pytest.mark.parametrize(("start", "stop"), [(70, 80), (30, N), (5, 9)])
@pytest.mark.parametrize(("part", "factor"), [(np.s_[:4], 0), (np.s_[:], 0.5), (np.s_[:1], 2)])
def test_volumes_that_stay_wrong_are_censored(start, stop, part, factor):
    if stop == N and factor:
        start = 60  # or the wrong volumes would be the usual ones
    volumes = head(noise())
    louder(volumes[part], factor, (start, stop))
    scan = screen(image(volumes), tr=2)
    assert scan.flagged
    assert np.flatnonzero(~scan.keep)[5:].tolist() == list(range(start, stop))


@pytest.mark.parametrize("start", [20, 80])
@pytest.mark.parametrize("fault", ["frozen", "NaN", "blank", "dim"])
def test_the_good_part_of_a_run_is_kept_though_it_is_the_shorter(start, fault):
    volumes, stop = head(noise()), N
    if fault == "dim":
        stop = start + 12
        volumes[..., start:stop] *= 0.75
    else:
        last = volumes[3, ..., start - 1, None]
        volumes[3, ..., start:] = {"frozen": last, "NaN": np.nan, "blank": 0}[fault]
    scan = screen(image(volumes), tr=2)
    assert "frozen, too dark or too bright" in str(scan)
    assert np.flatnonzero(~scan.keep)[5:].tolist() == list(range(start, stop))


def test_one_move_of_the_head_censors_one_volume():
    inside = ((np.indices((20, 20, 16)).T - [9.5, 9.5, 7.5]) ** 2).sum(-1).T < 50
    volumes = 1000 * inside[..., None] + noise(shape=inside.shape) / 4
    volumes[..., 30:] = np.roll(volumes[..., 30:], 1, axis=1)
    assert np.flatnonzero(~screen(image(volumes), tr=2).keep)[5:].tolist() == [30]


def test_a_run_in_which_only_edges_move_is_judged():
    volumes = np.full((10, 10, 10, N), 1000.0)
    volumes[0] = 3000 + noise(shape=(10, 10))
    assert screen(image(volumes), tr=2, mask=np.ones((10, 10, 10))).keep[5:].all()


def test_a_burst_in_one_slice_is_censored_and_placed():
    volumes = noise(shape=(12, 12, 16))
    louder(volumes[:, :, 14], 3, (30, 38))
    scan = screen(image(head(volumes)), tr=2)
    assert np.flatnonzero(~scan.keep)[5:].tolist() == list(range(30, 38))
    assert "noise in slice 14" in str(scan).splitlines()[0]


def test_a_flag_leads_with_a_change_that_is_sure():
    scan = screen(image(head(noise())), tr=2)
    changes = NoiseChange(30, 1.3, "here", 0.01), NoiseChange(50, 0.4, "there", 1.0)
    verdict, times = verdict_of(scan)[0], scan._clock
    assert "at volume 30" in replace(verdict, changes=changes).reason(times)


def test_the_verdict_counts_the_volumes_that_it_censors():
    values = np.random.default_rng(0).normal(100, 1, (200, 20))
    values[60] += 30
    assert "volumes, and only 1 censored" in str(fkwc.fmri.screen(values, tr=2, workers=1))


def test_few_regions_and_constant_runs_raise_no_false_alarm():
    flags = [screen(noise(seed, (1 + seed % 3,)).T, tr=2).flagged for seed in range(450)]
    assert np.mean(flags) <= 0.05 + naive.monte_carlo_margin(0.05, 450)
    assert "All volumes are the same" in screen(image(np.ones((5, 5, 5, 60))), tr=2).warnings[-1]


def test_a_change_in_a_tenth_of_the_brain_is_placed():
    volumes = noise()
    louder(volumes[:4, 5:, 3:], 1.5, (50, N))
    scan = screen(image(head(volumes)), tr=2)
    assert scan.labels == pytest.approx([50], abs=2)
    assert "left anterior superior" in str(scan).splitlines()[0]
    assert scan.keep[5:].all()


def test_a_burst_does_not_hide_a_change():
    volumes = louder(noise(), 5, (15, 30))
    louder(volumes[:4, 5:, 3:], 1.5, (60, N))
    assert screen(image(head(volumes)), tr=2).labels == pytest.approx([15, 30, 60], abs=2)


def test_a_change_too_small_to_act_on_is_seldom_a_flag():
    runs = (image(head(louder(noise(seed), 1.08, (50, N)))) for seed in range(12))
    assert sum(screen(each, tr=2).flagged for each in runs) <= 5  # by chance, in one part
    assert "whole brain" in str(screen(image(head(louder(noise(), 1.3, (50, N)))), tr=2))


@given(st.lists(st.integers(-4, 4).map(float), min_size=1, max_size=8), st.floats(0, 3))
def test_the_likeliest_runs_beat_all_others(evidence, penalty):
    def worth(marks):
        return np.dot(marks, evidence) - penalty * np.count_nonzero(np.diff([0, *marks, 0]))

    best = max(map(worth, product([0, 1], repeat=len(evidence))))
    assert worth(likeliest_runs(np.array(evidence), penalty).astype(int)) == pytest.approx(best)


def regions():
    series = noise(shape=(30,))
    louder(series[3:4], 0.1, (60, N))
    return series.T


def test_the_order_of_regions_does_not_matter():
    table = pd.DataFrame(regions()).add_prefix("area")
    one, other = (
        screen(each, tr=2) for each in (table, table.sample(frac=1, axis=1, random_state=0))
    )
    assert str(one) == str(other)
    assert "in region area3" in str(one)


@pytest.mark.parametrize(
    "name", ["a.tsv", "a.npy", "a.ptseries.nii", "a.dtseries.nii", "a.func.gii"]
)
def test_every_format_of_regions_gives_one_verdict(name, tmp_path):
    values, path, cifti = regions().astype("f4"), tmp_path / name, nibabel.cifti2
    places = cifti.BrainModelAxis.from_mask(np.ones(30), "cortex_left")
    if "ptseries" in name:
        places = cifti.ParcelsAxis.from_brain_models(
            [(f"p{j}", places[j : j + 1]) for j in range(30)]
        )
    if name.endswith(".nii"):
        cifti.Cifti2Image(values, (cifti.SeriesAxis(0, 2, N), places)).to_filename(path)
    elif name.endswith(".gii"):
        nibabel.GiftiImage(darrays=list(map(nibabel.gifti.GiftiDataArray, values))).to_filename(
            path
        )
    elif name.endswith(".npy"):
        np.save(path, values)
    else:
        pd.DataFrame(values).add_prefix("r").assign(outside=np.nan).to_csv(
            path, sep="\t", index=False
        )
    scan = screen(path, tr=None if name.endswith(".nii") else 2)
    assert_allclose(
        scan.to_frame()["std_dvars"], screen(values, tr=2).to_frame()["std_dvars"], 1e-4
    )
    assert scan.labels == pytest.approx([60], abs=2)


def test_an_array_may_have_time_first_or_last():
    volumes = head(louder(noise(), 3, (40, 50)))
    for array in volumes, np.moveaxis(volumes, -1, 0):
        assert screen(array, tr=2, mask=np.ones((8, 8, 6))).labels == [40, 50]


def test_a_short_run_is_judged():
    scan = screen(image(head(louder(noise(), 3, (30, 40)))[..., :40]), tr=2)
    assert scan.labels == [30]
    assert scan.settings["edge"] == 7


def test_volume_timing_gives_the_seconds(tmp_path):
    path = save(tmp_path / "sub-1_task-a_bold.nii", head(louder(noise(), 3, (40, 50))), tr=1)
    times = np.cumsum([0, *np.resize([1.0, 3], N - 1)])
    path.with_suffix(".json").write_text(json.dumps({"VolumeTiming": times.tolist()}))
    scan = screen(path)
    assert (scan.seconds.tolist(), scan.first_volume, scan.warnings) == ([80, 100], 6, ())
    path.with_suffix(".json").write_text('{"VolumeTiming": [0, 2]}')
    with pytest.raises(fkwc.InputError, match="100 rising times"):
        screen(path)


@pytest.mark.parametrize(("entry", "value"), [(0, 0.0), (1, -3.0)])
def test_headers_that_nibabel_mends_are_read(entry, value, tmp_path):
    stored = image(head(noise()))
    stored.set_sform(None)
    stored.set_qform(np.diag([3.0, 3, 3, 1]), 1)
    content = bytearray(stored.to_bytes())
    struct.pack_into("<f", content, 76 + 4 * entry, value)
    (tmp_path / "a.nii").write_bytes(content)
    assert len(screen(tmp_path / "a.nii", tr=2).keep) == N


RUN = "sub-01/func/sub-01_task-rest"


@pytest.fixture
def fmriprep(tmp_path):
    """The burst lies in the brain, and a louder one in the eyes."""
    root, volumes, brain = tmp_path / "fmriprep", noise(), np.ones((8, 8, 6))
    louder(volumes[2:], 3, (40, 50))
    louder(volumes[:2], 9, (70, 80))
    brain[:2] = 0
    for space in "MNI152NLin2009cAsym_res-2", "T1w":
        save(root / f"{RUN}_space-{space}_desc-preproc_bold.nii.gz", head(volumes))
        save(root / f"{RUN}_space-{space}_desc-brain_mask.nii.gz", brain)
    for name in "code/x_bold.nii", "work/x_bold.nii", "stimuli/x_bold.nii":
        save(root / name, volumes[..., :2])
    for end in "part-phase_bold.nii", "space-fsLR_den-91k_bold.dtseries.nii":
        (root / f"{RUN}_{end}").touch()
    confounds = {"framewise_displacement": [np.nan, *np.linspace(0, 1, N - 1)]}
    confounds |= {f"non_steady_state_outlier{j:02}": np.eye(N)[j] for j in range(6)}
    table = root / f"{RUN}_desc-confounds_timeseries.tsv"
    pd.DataFrame(confounds).to_csv(table, sep="\t", index=False, na_rep="n/a")
    return root


def test_an_fmriprep_folder_gives_a_derivative_that_nilearn_takes(fmriprep, tmp_path):
    from nilearn import signal
    from nilearn.maskers import NiftiMasker

    out = tmp_path / "out"
    (row,) = screen_cohort(fmriprep, out, workers=1).itertuples()
    scan = fkwc.load(out / row.result)
    assert "space-T1w" in row.file
    assert np.flatnonzero(~scan.keep).tolist() == [*range(6), *range(40, 50)]
    assert row.minutes_kept == pytest.approx(84 / 30)
    assert json.loads((out / "dataset_description.json").read_text())["DatasetType"] == "derivative"
    assert row.table == f"{RUN}_desc-fkwc_timeseries.tsv"
    table = pd.read_csv(out / row.table, sep="\t")
    assert set(table) < set(json.loads((out / row.table).with_suffix(".json").read_text()))
    assert_allclose(table, scan.to_frame(), 1e-6)
    assert table["framewise_displacement"].iloc[-1] == 1
    assert table["segment"].iloc[[6, 45, 99]].tolist() == [0, 1, 2]

    mask = fmriprep / f"{RUN}_space-T1w_desc-brain_mask.nii.gz"
    masker = NiftiMasker(mask, standardize=None, reports=False).fit()
    assert len(masker.transform(row.file, table.iloc[:, :2].fillna(0), scan.keep)) == 84
    assert len(masker.transform(row.file, str(out / row.table), scan.keep)) == 84
    series = noise()[4, 4].T
    spikes = table.filter(like="outlier")
    cleaned = signal.clean(
        series * ~scan.keep[:, None],
        confounds=spikes,
        standardize=None,
        detrend=False,
        standardize_confounds=False,
    )
    assert np.abs(cleaned).max() < 1e-6

    assert screen_cohort(fmriprep, out, workers=1).attrs["reused"] == 1
    mask.unlink()
    assert screen_cohort(fmriprep, out, workers=1, reports=False)["n_censored"][0] == 20


def test_what_is_unfetched_beside_a_run_does_not_fail_it(fmriprep, tmp_path):
    (scan,) = find_scans(fmriprep)
    for end in "preproc_bold.json", "brain_mask.nii.gz":
        Path(fmriprep, f"{RUN}_space-T1w_desc-{end}").unlink(missing_ok=True)
        Path(fmriprep, f"{RUN}_space-T1w_desc-{end}").symlink_to("../../.git/annex/objects/x")
    with pytest.raises(fkwc.InputError, match="datalad get"):
        screen(scan)
    table = screen_cohort(fmriprep, tmp_path / "out", tr=2, reports=False, workers=1)
    assert table["status"][0] == "ok"
    assert "datalad get" in table["warnings"][0]


def test_a_cohorts_page_has_the_worst_run_first(tmp_path):
    bursts = {"calm": [], "worst": [(20, 30), (60, 70)], "bad": [(20, 30)]}
    runs = [save(tmp_path / f"{k}.nii", head(louder(noise(), 3, *v))) for k, v in bursts.items()]
    screen_cohort(runs, tmp_path / "out", reports=False, workers=1)
    page = (tmp_path / "out/index.html").read_text()
    assert page.index("worst.nii") < page.index("bad.nii") < page.index("calm.nii")


def test_a_result_of_format_1_keeps_its_verdict():
    stored = json.loads((Path(__file__).parents[1] / "data/format_1/scan.json").read_text())
    scan = fkwc.load(stored)
    assert (scan.flagged, scan.labels) == (stored["flagged"], stored["changepoints"])
    assert_array_equal(np.flatnonzero(~scan.keep), range(stored["first_volume"]))
    assert "Screen it again" in str(scan)
    assert len(scan.to_frame()) == len(scan.keep)
