"""Run the manual's examples. As a script, this redraws the figures in docs/figures."""

import contextlib
import io
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from fkwc.cli._main import main
from fkwc.cli._parser import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
JOBS = {"building.md", "saving.md", "plant.md", "paper.md"}  # whose "sh" commands run too


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.S | re.M)


def commands(script):
    lines = script.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("fkwc")]


def run_page(page, folder):
    """Run a page's examples in order, and give what they printed."""
    names = {}
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        for language, code in blocks(page, "python|sh" if page.name in JOBS else "python"):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            else:
                assert not any(map(main, commands(code)))
    plt.close("all")
    return printed.getvalue()


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run_and_print_and_draw_what_their_page_shows(page, tmp_path):
    printed, text = " ".join(run_page(page, tmp_path).split()), page.read_text()
    for quoted in re.findall(r"^> +(.+)", text, re.M):
        assert quoted in printed
    for figure in tmp_path.glob("*.png"):
        assert f"figures/{figure.name})" in text


def test_commands_in_the_manual_parse():
    lines = [c for page in PAGES for _, code in blocks(page, "sh|bash") for c in commands(code)]
    assert len(lines) > 5
    for words in lines:
        assert build_parser().parse_args(words).handler


if __name__ == "__main__":
    for page in PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            run_page(page, scratch)
            for saved in Path(scratch).glob("*.png"):
                shutil.copy(saved, ROOT / "docs/figures")
