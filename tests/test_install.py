"""The package as users get it."""

import inspect
import json
import os
import subprocess
import sys
import typing
from importlib import import_module
from pathlib import Path

import pytest

import fkwc

ROOT = Path(__file__).parent.parent


def pip(*words):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, words), *options], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_install_with_nowhere_to_cache(tmp_path, source):
    site = tmp_path / "site"
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        pip("install", *tmp_path.glob("*.whl"), "--target", site, "--no-compile")
    elif (ROOT / ".git").exists():
        pip("install", f"git+{ROOT.as_uri()}", "--target", site, "--no-compile")
    else:
        pytest.skip("not a git checkout")
    assert (site / "fkwc/py.typed").exists()
    assert (site / "fkwc/datasets/buoy_temperature.LICENSE.txt").exists()

    # Permissions do not stop root, but a file where a folder should be does.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    blocked = str(site / "fkwc/__pycache__")
    environment = {
        **os.environ,
        "PYTHONPATH": str(site),
        "XDG_CACHE_HOME": blocked,
        "NUMBA_CACHE_DIR": blocked,
    }
    environment["MPLCONFIGDIR"] = str(tmp_path)
    command = [sys.executable, site / "bin/fkwc", "demo", "--json", "--report", "demo.html"]
    done = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    )
    assert "2016-04-17" in json.loads(done.stdout)["labels"]
    assert "Compiling" in done.stderr
    assert (tmp_path / "demo.html").exists()


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs/api.md").read_text()
    for name in fkwc.__all__:
        found = getattr(fkwc, name)
        assert f"::: fkwc.{name}\n" in reference
        for member in getattr(found, "__all__", []):
            assert getattr(import_module(f"fkwc.{name}"), member).__doc__


def test_public_signatures_name_types_that_resolve():
    modules = [fkwc, *filter(inspect.ismodule, (getattr(fkwc, name) for name in fkwc.__all__))]
    members = (getattr(module, name) for module in modules for name in module.__all__)
    for function in filter(inspect.isfunction, members):
        hints = typing.get_type_hints(function)
        assert [name for name, hint in hints.items() if hint is typing.Any] in ([], ["options"])
