"""The package as users get it."""

import inspect
import json
import os
import shutil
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
    files = [*filter(Path.is_file, site.glob("fkwc/**/*")), *(site / "bin").glob("fkwc*")]
    return {f.relative_to(site): f.read_bytes() for f in files if f.parent.name != "__pycache__"}


def run(site, *words, **variables):
    environment = os.environ | {"PYTHONPATH": str(site)} | variables
    command = [sys.executable, "-m", "fkwc", *words, "--json"]
    return subprocess.run(
        command, cwd=site.parent, env=environment, capture_output=True, text=True, check=True
    )


def test_a_wheel_is_pure_and_gives_the_same_with_nowhere_to_cache(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    from_wheel = installed(*tmp_path.glob("*.whl"), site := tmp_path / "site")
    assert not list(site.rglob("*.nb[ci]"))
    assert (site / "fkwc/py.typed").exists()
    assert (site / "fkwc/datasets/buoy_temperature.LICENSE.txt").exists()
    buoy = site / "fkwc/datasets/buoy_temperature.csv.gz"
    first = run(site, "analyze", buoy, NUMBA_CACHE_DIR=str(tmp_path / "a"))
    assert "Compiling" in first.stderr
    cached = run(site, "demo", NUMBA_CACHE_DIR=str(tmp_path / "a"))
    assert "2016-04-17" in json.loads(cached.stdout)["labels"]

    # Permissions do not stop root, but a file where a folder should be does.
    for package in list(site.rglob("__init__.py")):
        shutil.rmtree(package.with_name("__pycache__"), ignore_errors=True)
        package.with_name("__pycache__").touch()
    blocked = dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(site / "fkwc/__pycache__"))
    late = run(site, "demo", "--report", "demo.html", MPLCONFIGDIR=str(tmp_path), **blocked)
    assert "Compiling" in late.stderr
    assert late.stdout == cached.stdout
    assert (tmp_path / "demo.html").exists()

    # One run serves for two installs that are the same to the byte.
    site = tmp_path / "git/site"
    if (ROOT / ".git").exists() and installed(f"git+{ROOT.as_uri()}", site) != from_wheel:
        assert "2016-04-17" in json.loads(run(site, "demo").stdout)["labels"]


def test_a_kernel_is_compiled_anew_when_one_in_another_file_changes(tmp_path):
    package = shutil.copytree(
        ROOT / "src/fkwc", tmp_path / "fkwc", ignore=shutil.ignore_patterns("__pycache__")
    )
    header = "from fkwc._core.kernel import inner_kernel, kernel\n"
    outer = "from fkwc.inner import inner\n@kernel\ndef outer(): return inner()"
    (package / "outer.py").write_text(header + outer)
    command = [sys.executable, "-B", "-c", "from fkwc.outer import outer; print(outer())"]
    for answer in 1, 2:
        (package / "inner.py").write_text(f"{header}@inner_kernel\ndef inner(): return {answer}")
        assert int(subprocess.check_output(command, cwd=tmp_path)) == answer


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
