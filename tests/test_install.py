"""The package as users get it."""

import inspect
import json
import os
import subprocess
import sys
import typing
from importlib import import_module
from pathlib import Path

import fkwc

ROOT = Path(__file__).parent.parent


def pip(*words):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, words), *options], check=True)


def installed(source, site):
    """Install `source` in `site`, and give the content of what runs."""
    pip("install", source, "--target", site, "--no-compile")
    files = [*filter(Path.is_file, site.glob("fkwc/**/*")), site / "bin/fkwc"]
    return {file.relative_to(site): file.read_bytes() for file in files}


def test_the_demo_runs_from_a_wheel_and_from_git_with_nowhere_to_cache(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    from_wheel = installed(*tmp_path.glob("*.whl"), tmp_path / "wheel/site")
    check_demo(tmp_path / "wheel")
    # A run compiles every kernel, so one serves for two installs that are the same to the byte.
    if (ROOT / ".git").exists():
        from_git = installed(f"git+{ROOT.as_uri()}", tmp_path / "git/site")
        if from_git != from_wheel:
            check_demo(tmp_path / "git")


def check_demo(folder):
    site = folder / "site"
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
    environment["MPLCONFIGDIR"] = str(folder)
    command = [sys.executable, site / "bin/fkwc", "demo", "--json", "--report", "demo.html"]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )
    assert "2016-04-17" in json.loads(done.stdout)["labels"]
    assert "Compiling" in done.stderr
    assert (folder / "demo.html").exists()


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
