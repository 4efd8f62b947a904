import io
import os
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import fkwc
from fkwc import viz
from fkwc.simulate import scenario

X = scenario("epidemic", 60, n_points=12, strength=15).values
HOSTILE = "<script>document.title='run'</script> $x_$ [red]"
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


@pytest.mark.parametrize("plot", [viz.plot_ranks, viz.plot_scan, viz.plot_norms, viz.plot_bands])
def test_plots_draw_on_given_axes_and_keep_labels_as_text(plot):
    test = fkwc.epidemic_test(fkwc.Curves(X, labels=["$x_$"] * 60))
    figure = Figure()
    arguments = (test, X) if plot in (viz.plot_norms, viz.plot_bands) else (test,)
    assert plot(*arguments, ax=figure.subplots()) is figure
    out = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(out, format="svg")
    assert "$x_$<" in out.getvalue()


def test_the_ranks_plot_shows_the_ranks_and_the_changes():
    result = fkwc.detect(X)
    dots, *_, changes = result.plot().axes[0].collections
    plt.close()
    assert dots.get_offsets()[:, 1].tolist() == result.ranks.values.tolist()
    assert [line[0, 0] for line in changes.get_segments()] == result.labels


@pytest.mark.parametrize(
    "test",
    [
        lambda: fkwc.amoc_test(X, min_size=3),
        lambda: fkwc.amoc_test(X, statistic="cusum"),
        lambda: fkwc.epidemic_test(X),
        lambda: fkwc.changepoint_test(X, n_changes=3),
    ],
)
def test_every_scan_peaks_at_the_statistic(test):
    test = test()
    *scans, critical = viz.plot_scan(test, ax=Figure().subplots()).axes[0].lines
    assert [max(scan.get_ydata()) for scan in scans] == pytest.approx([test.statistic] * len(scans))
    assert critical.get_ydata()[0] == test.critical_value


def test_a_long_series_is_drawn_as_a_density():
    result = fkwc.detect(np.random.default_rng(0).normal(size=50_000))
    assert result.plot(Figure().subplots()).axes[0].collections[0].get_array().size < 10_000


@pytest.fixture
def page(tmp_path):
    curves = fkwc.Curves(X, labels=[HOSTILE] * 60, notes=[HOSTILE])
    result = fkwc.detect(curves)
    assert "<script>" not in result._repr_html_()
    viz.report(result, tmp_path / "report.html", curves, title=HOSTILE)
    return tmp_path / "report.html"


def test_a_report_stands_alone_and_escapes_labels(page):
    html = page.read_text()
    assert html.count('src="data:image/png;base64,') == html.count("src=") == 3
    assert "<script" not in html
    assert "href=" not in html
    assert "fkwc.detect(data, depth=" in html


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome")
def test_a_browser_shows_labels_as_text(page, tmp_path):
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [BROWSER, *flags, "--dump-dom", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>&lt;script&gt;" in shown
    assert ">&lt;script&gt;document.title='run'&lt;/script&gt; $x_$ [red]</td>" in shown
