"""Run the manual's Python. As a script, this redraws the figures in docs/figures."""

import contextlib
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from fkwc.cli._parser import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def run_page(page, folder):
    """Run a page's examples as one script, and give the figures that they saved."""
    with contextlib.chdir(folder):
        exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    plt.close("all")
    return list(Path(folder).glob("*.png"))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run_and_their_figures_are_shown(page, tmp_path):
    for figure in run_page(page, tmp_path):
        assert f"(figures/{figure.name})" in page.read_text()


def test_commands_in_the_manual_parse():
    script = "\n".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", "")
    commands = [
        shlex.split(line, comments=True) for line in script.splitlines() if line.startswith("fkwc")
    ]
    assert len(commands) > 5
    for words in commands:
        assert build_parser().parse_args(words[1:]).handler


if __name__ == "__main__":
    for page in PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            for saved in run_page(page, scratch):
                shutil.copy(saved, ROOT / "docs/figures")
