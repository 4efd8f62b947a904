"""Packages meet only at their doors, and no modules import one another in a circle."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import fkwc

SOURCE = Path(fkwc.__file__).parent


def module_at(path):
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


def imports_in(path):
    """Give (module, name) for each import from fkwc, those for typing and in functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            pairs = [(each.name, None) for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = module_at(path.with_name("__init__.py")) if node.level else None
            module = ".".join(filter(None, [base, node.module]))
            pairs = [(module, each.name) for each in node.names]
        else:
            continue
        yield from (pair for pair in pairs if pair[0].split(".")[0] == "fkwc")


MODULES = {module_at(path): list(imports_in(path)) for path in SOURCE.rglob("*.py")}
STUBS = {module_at(path): list(imports_in(path)) for path in SOURCE.rglob("*.pyi")}
USERS = {"fkwc", *(f"fkwc.{name}" for name in fkwc.__all__)}
DOORS = sorted(STUBS.keys() - USERS)


def package_of(module):
    return [*module.split("."), ""][1]


def home_of(module, name):
    """Follow a name through the doors, to the module that defines it."""
    if f"{module}.{name}" in MODULES:
        return f"{module}.{name}"
    behind = [source for source, offered in STUBS.get(module, []) if offered == name]
    return home_of(behind[0], name) if behind else module


def test_no_package_imports_what_is_private_to_another():
    trespasses = [
        f"{importer} imports {name} from {module}"
        for importer, pairs in [*MODULES.items(), *STUBS.items()]
        for module, name in pairs
        if package_of(module) not in (package_of(importer), "")
        and any(part.startswith("_") for part in [*module.split(".")[2:], name or ""])
    ]
    assert not trespasses


@pytest.mark.parametrize("door", DOORS)
def test_a_door_offers_only_what_is_used(door):
    offered = set(import_module(door).__all__)
    used = {
        name if module == door else module.removeprefix(f"{door}.")
        for importer, pairs in [*MODULES.items(), *STUBS.items()]
        for module, name in pairs
        if package_of(importer) != package_of(door)
    }
    assert offered <= used


def test_the_only_circle_is_the_one_that_lets_a_result_plot_itself():
    graph = {
        importer: {home_of(*pair) for pair in pairs} - {importer}
        for importer, pairs in MODULES.items()
    }
    graph["fkwc.results._plot"].remove("fkwc.viz._ranks")
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)  # a circle raises
