"""Imports point down the list of rooms, even those made inside a function."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sharkstock

PACKAGE = Path(sharkstock.__file__).parent
ROOMS = [
    "__main__",
    "cli",
    "formats",
    "study",
    "report",
    "production",
    "management",
    "evaluation",
    "population",
    "demography",
    "tagging",
    "fishery",
    "biology",
    "references",
    "estimation",
    "curves",
    "tables",
    "runtime",
    "examples",
    "core",
]


def depth(module):
    """The package itself, with its version, is below every room."""
    room = [*module.split("."), ""][1]
    return ROOMS.index(room) if room in ROOMS else len(ROOMS)


def upward_imports(module, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [f"{home}.{alias.name}" for alias in node.names]
    return [name for name in names if name.startswith("sharkstock.") and depth(name) < depth(module)]


def test_every_folder_is_a_room():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ROOMS)


def test_imports_point_down():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if names := upward_imports(module, path.read_text("utf-8")):
            found[module] = names
    assert found == {}


@pytest.mark.parametrize(
    "source",
    ["import sharkstock.report", "from sharkstock import study", "def f():\n from ..population import model"],
)
def test_an_upward_import_is_seen(source):
    assert upward_imports("sharkstock.curves.growth", source)
    assert not upward_imports("sharkstock.study.runner", source)
