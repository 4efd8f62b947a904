import gzip
import json

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from scipy.stats import spearmanr

import fkwc
from fkwc._core.threads import Threads
from fkwc.cli._main import main
from fkwc.fmri import screen
from fkwc.fmri._motion import Realigner, spline_values
from fkwc.fmri._nifti import open_nifti
from fkwc.fmri._plots import spread_map, upright
from fkwc.fmri._screen import Recipe, screen_run

import naive
from motion import head, moved
from scans import run, save

CHANGED = run(louder_from=70)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.nii.gz"


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(("dtype", "order"), [(np.int16, "<"), (np.uint8, ">"), (np.float64, "<")])
def test_reading_equals_nibabel(tmp_path, name, kind, dtype, order):
    path = save(tmp_path / name, CHANGED, kind=kind, dtype=dtype, order=order)
    with open_nifti(path) as scan:
        scan.skip(2)
        volumes = scan.read(118).reshape(-1, *scan.shape).T
    assert_allclose(volumes, nibabel.load(path).get_fdata()[..., 2:], rtol=1e-6)


def test_streaming_equals_filtering_every_voxel(path):
    result = screen(save(path, CHANGED))
    filtered = signal.filtfilt(*signal.butter(2, 0.1, "highpass"), CHANGED[..., 5:])[..., 15:-15]
    direct = fkwc.depth_ranks(fkwc.Curves(filtered.T, domain_ndim=3), depth=fkwc.depth.RPD(50))
    assert spearmanr(result.ranks.depths, direct.depths)[0] > 0.999
    assert_allclose(
        result.dvars, np.sqrt((np.diff(CHANGED) ** 2).mean((0, 1, 2)))[19:-15], rtol=1e-4
    )


def test_one_scan_gets_a_report_without_a_folder(path, tmp_path, capsys):
    page, words = tmp_path / "run.html", ["fmri", str(save(path, CHANGED)), "--report"]
    assert main([*words, str(page)]) == 0
    assert "Flagged" in page.read_text()
    assert main([*words, str(page), "--out", str(tmp_path / "out")]) == 2
    assert "--report takes one scan" in capsys.readouterr().err


def test_a_change_is_reported_in_the_files_volumes_and_seconds(path, tmp_path, capsys):
    assert main(["fmri", str(save(path, CHANGED)), "--out", str(tmp_path / "out"), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["changepoints"] == pytest.approx([70], abs=3)
    assert len(printed["keep"]) == 120
    assert printed["seconds"] == [2 * printed["changepoints"][0]]
    assert printed["adjusted"]["amoc"]["pvalue"] >= printed["paper"]["amoc"]["pvalue"]
    assert printed == screen(path, **printed["settings"]).to_dict() == fkwc.load(printed).to_dict()
    (report,) = (tmp_path / "out").glob("run-*.html")
    assert report.read_text().count("<img") >= 2


def test_stationary_runs_are_seldom_flagged_even_with_a_spike(path):
    flags = []
    for seed in range(300):
        volumes = run(seed=seed)
        volumes[..., 60] *= 1 + seed % 2
        flags.append(screen(save(path, volumes), workers=1).flagged)
    assert np.mean(flags) <= 0.05 + naive.monte_carlo_margin(0.05, 300)


def test_the_map_shows_where_the_spread_changed(path):
    volumes = run()
    volumes[:2, ..., 60:] += np.random.default_rng(0).normal(0, 40, (2, 6, 5, 60))
    volumes[:, :, 0] = np.random.default_rng(1).random((7, 6, 120))
    for turn in np.eye(4), np.diag([-1.0, 1, 1, 1]), np.eye(4)[[1, 2, 0, 3]]:
        stored = nibabel.Nifti1Image(volumes, np.eye(4)).as_reoriented(nibabel.io_orientation(turn))
        _, reduced, source = screen_run(Recipe(tr=2), stored, Threads())
        is_late = np.arange(115) >= 55
        ratios = upright(spread_map(reduced, ~is_late, is_late), source)[0]
        assert np.isnan(ratios[..., 0]).all()
        assert ratios[:2, :, 1:].min() > np.abs(ratios[2:, :, 1:]).max()


def test_a_mask_equals_nan_outside_and_constant_voxels_do_no_harm(path, tmp_path):
    inside = np.zeros(CHANGED.shape[:3])
    inside[1:5, 1:] = 1
    masked = screen(save(path, CHANGED), mask=save(tmp_path / "mask.nii", inside))
    assert masked.flagged
    for outside in np.nan, 7:
        result = screen(save(path, np.where(inside[..., None], CHANGED, outside)))
        assert_array_equal(result.ranks.depths, masked.ranks.depths)


@pytest.mark.parametrize("cut", [np.s_[:1], np.s_[:, :1], np.s_[:, :, :1]])
def test_single_slices(path, tmp_path, cut):
    result = screen(save(path, CHANGED[cut]), report=tmp_path / "report.html")
    assert np.abs(result.changepoints - 70).min() <= 3


def test_the_repetition_time_comes_from_the_flag_the_sidecar_or_the_header(tmp_path):
    path = save(tmp_path / "sub-1/func/sub-1_task-a_bold.nii", CHANGED, tr=2500, unit="msec")
    assert screen(path).tr == 2.5
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-a_bold.json").write_text('{"RepetitionTime": 2}')
    (tmp_path / "task-b_bold.json").write_text('{"RepetitionTime": 9}')
    with pytest.warns(fkwc.FKWCWarning, match="2 s by the sidecar.*2.5 s by the header"):
        assert screen(path).tr == 2
    path.with_suffix(".json").write_text('{"RepetitionTime": 2.5}')
    assert screen(path).warnings == ()
    assert len(screen(path, tr=1).warnings) == 2


@pytest.mark.parametrize(
    ("shape", "shift", "degrees"),
    [
        ((32, 36, 24), [4, -2, 1], [2, -1, 3]),
        ((32, 36, 1), [4, -2, 0], [0, 0, 3]),
        ((32, 1, 24), [2, 0, 1], [0, 2, 0]),
    ],
)
def test_planted_motion_is_recovered(shape, shift, degrees):
    still, spacing = head(shape), np.array([3.0, 3, 4])
    volume = moved(still, spacing, shift, degrees)
    aligned, motion = Realigner(still.T.astype("f4"), spacing)(volume.T.astype("f4").ravel())
    assert_allclose(motion[:3] / spacing, shift / spacing, atol=0.05)
    assert_allclose(np.degrees(motion[3:]), degrees, atol=0.1)
    assert np.abs(aligned - still.T.ravel()).mean() < 0.15 * np.abs(volume - still).mean()


@given(st.tuples(*[st.integers(1, 6)] * 3), st.integers(0, 99))
def test_the_spline_equals_scipys(shape, seed):
    rng = np.random.default_rng(seed)
    volume, matrix = (
        rng.integers(3, size=shape).astype("f4"),
        np.eye(4) + rng.normal(0, 0.2, (4, 4)),
    )
    points = np.vstack([rng.uniform(-1, 7, (20, 3)), rng.integers(6, size=(5, 3))])
    moved = (points @ matrix[:3, :3].T + matrix[:3, 3]).clip(0, np.subtract(shape, 1))
    slow = ndimage.map_coordinates(volume, moved.T, mode="mirror", prefilter=False)
    assert_allclose(spline_values(np.pad(volume, 2, "reflect"), points, matrix), slow, atol=1e-5)


def test_motion_parameters_are_saved(path, tmp_path):
    volumes = np.stack([ndimage.shift(head((24, 24, 1)), [i / 30, 0, 0]) for i in range(30)], -1)
    options = {"motion_correct": True, "edge": 0, "drop_seconds": 0}
    fkwc.fmri.screen_cohort(save(path, volumes), tmp_path / "out", **options)
    saved = np.loadtxt(next((tmp_path / "out").glob("*_motion.tsv")), skiprows=1)
    assert_allclose(saved[:, 1], 3 * saved[:, 0] / 30, atol=0.2)


def cut_short(path):
    path.write_bytes(save(path, CHANGED).read_bytes()[:-9000])
    return path


def overclaimed(path):
    content = gzip.decompress(save(path, CHANGED).read_bytes())
    path.write_bytes(gzip.compress(content[:42] + b"\xff\x7f" * 4 + content[50:]))
    return path


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda p: save(p, CHANGED[..., 0]), {}, "3-D image. Give a 4-D"),
        (cut_short, {}, "truncated.*again"),
        (lambda p: cut_short(p.with_suffix("")), {}, "truncated.*again"),
        (overclaimed, {}, "header claims 32767"),
        (lambda p: (p.write_text("a,b"), p)[1], {}, "not a NIfTI"),
        (lambda p: p, {}, "Cannot open"),
        (lambda p: save(p, CHANGED, unit="unknown"), {}, "`tr`"),
        (lambda p: save(p, CHANGED, tr=2000), {}, "says 2000 s.*`tr`"),
        (lambda p: save(p, CHANGED[..., :50]), {"edge": 15}, "too short.*`edge`"),
        (lambda p: save(p, CHANGED[..., :20]), {}, "too short.*`drop_seconds`"),
        (lambda p: save(p.with_name("sub-1_part-phase_bold.nii"), CHANGED), {}, "magnitudes"),
        (lambda p: (p.symlink_to(".git/annex/objects/x"), p)[1], {}, "datalad get"),
        (lambda p: CHANGED[0, 0].T, {"tr": 2, "motion_correct": True}, "no volumes to align"),
        (lambda p: save(p, CHANGED), {"high_pass": 0.3}, "Nyquist.*0.25 Hz"),
        (lambda p: save(p, CHANGED), {"mask": np.zeros((7, 6, 5))}, "is empty"),
        (lambda p: save(p, CHANGED), {"mask": np.ones((7, 6, 6))}, "another grid.*Resample"),
        (lambda p: save(p, CHANGED * np.where(np.arange(120) == 50, np.nan, 1)), {}, "Volume 50"),
    ],
)
def test_bad_scans_get_the_remedy(path, make, options, message):
    if "mask" in options:
        options = {"mask": save(path.with_name("mask.nii"), options["mask"])}
    with pytest.raises(fkwc.InputError, match=message):
        screen(make(path), **options)
