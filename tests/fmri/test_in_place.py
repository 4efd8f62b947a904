"""`keep` counts as the file does, slices lie as the file says, and the verdict follows the harm."""

import json

import nibabel
import numpy as np
import pandas as pd
import pytest

import fkwc
from fkwc.cli._main import main
from fkwc.fmri._formats import open_run


def regions(n=100, count=12, seed=1):
    return np.random.default_rng(seed).normal(size=(n, count))


SPIKED = 100 + regions() * np.where(np.arange(100) == 60, 30, 1)[:, None]


def censored(path):
    keep = fkwc.fmri.screen(path, tr=2).keep
    assert len(keep) == 100
    return np.flatnonzero(~keep)[5:].tolist()


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("absent", ["", "n/a", "NaN"])
@pytest.mark.parametrize("rows", [[20], [20, 21, 70], [99]])
def test_a_row_without_values_is_censored_in_its_place(tmp_path, header, absent, rows):
    table = pd.DataFrame(SPIKED.copy()).add_prefix("r")
    table.loc[rows] = np.nan
    table.to_csv(path := tmp_path / "x.tsv", sep="\t", index=False, header=header, na_rep=absent)
    assert censored(path) == sorted([*rows, 60])


def test_an_empty_row_is_kept_however_far_down(tmp_path):
    table = pd.DataFrame(100 + regions(400, 400)).add_prefix("r")
    table.loc[390] = np.nan
    table.to_csv(tmp_path / "x.csv", index=False)
    keep = fkwc.fmri.screen(tmp_path / "x.csv", tr=2).keep
    assert (len(keep), np.flatnonzero(~keep)[5:].tolist()) == (400, [390])


@pytest.mark.parametrize("mark", ["", "#"])
@pytest.mark.parametrize("order", [np.arange(12), np.arange(12) * 5 % 12])
def test_an_atlas_s_labels_are_no_volume_and_no_region_is_lost(tmp_path, mark, order):
    header = "\t".join(f"{mark}{2001 + each}" for each in order)
    np.savetxt(path := tmp_path / "x.1D", SPIKED, delimiter="\t", header=header, comments="")
    assert censored(path) == [60]
    with open_run(path) as run:
        by_name = dict(zip(run.region_names, run.read(1)[0], strict=True))
    assert [by_name[name] for name in header.split()] == pytest.approx(SPIKED[0])


@pytest.mark.parametrize("source", ["header", "sidecar", "neither"])
def test_slices_lie_across_the_axis_that_is_named(tmp_path, source):
    noise = np.random.default_rng(0).normal(size=(12, 12, 12, 80))
    noise[:, 4, :, 40:48] *= 3.2
    image = nibabel.Nifti1Image(1000 + 10 * noise, np.eye(4))
    image.header.set_dim_info(slice={"header": 1, "sidecar": 0}.get(source))
    image.to_filename(path := tmp_path / "sub-01_bold.nii")
    if source == "sidecar":
        path.with_suffix(".json").write_text(json.dumps({"SliceEncodingDirection": "j-"}))
    scan = fkwc.fmri.screen(path, tr=2)
    assert ("noise in slice 4" in str(scan)) == (source != "neither") == (not scan.keep[44])


@pytest.mark.parametrize("seed", range(3))
def test_a_long_run_whose_noise_drifts_a_little_is_not_flagged(seed):
    values = regions(1200, 400, seed) * np.linspace(1, 1.03, 1200)[:, None]
    assert not fkwc.fmri.screen(values, tr=0.72).flagged


@pytest.mark.parametrize(("length", "size", "flags"), [(5, 2, False), (10, 3, True)])
def test_a_burst_is_censored_and_flags_a_long_run_if_it_does_harm(length, size, flags):
    values = regions(1200, 94)
    values[600 : 600 + length] *= size
    scan = fkwc.fmri.screen(values, tr=0.72)
    assert not scan.keep[601 : 599 + length].any()
    assert scan.flagged == fkwc.load(scan.to_dict()).flagged == flags
    assert ("little harm that volumes 60" in str(scan)) != flags


@pytest.mark.parametrize(("count", "flags"), [(1, False), (10, True)])
def test_a_change_in_one_region_of_many_is_a_remark(count, flags):
    values = regions(1200, 94)
    values[900:, :count] *= 1.4 + 0.4 * flags
    scan = fkwc.fmri.screen(values, tr=0.72)
    assert (scan.flagged, scan.labels) == (flags, [pytest.approx(900, abs=80)])


@pytest.mark.parametrize("seed", range(3))
def test_a_brief_change_of_all_regions_is_not_put_down_to_one(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(3, (300, 400))
    values[150:175] *= 1.3
    scan = fkwc.fmri.screen(100 + values, tr=2, workers=1)
    assert scan.flagged
    assert "in the whole brain (p" in " ".join(str(scan).split())


def test_the_command_plots_one_run(tmp_path):
    np.save(path := tmp_path / "x.npy", SPIKED)
    assert main(["fmri", str(path), "--tr", "2", "--plot", str(tmp_path / "x.png")]) == 0
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert main(["fmri", str(path), "--tr", "2", "--plot", str(path)]) == 2
