"""Imports point down the list of rooms and make no circle, even those inside a function or only for types."""

import ast
from functools import cache
from graphlib import CycleError, TopologicalSorter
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
    "management",
    "evaluation",
    "population",
    "production",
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


def imports(module, source):
    """The dotted name of everything imported, be it a module or a name in one."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [f"{home}.{alias.name}" for alias in node.names]
    return names


@cache
def package_imports():
    """By module. That of a folder's own file ends in `__init__`."""
    paths = {
        ".".join(each.relative_to(PACKAGE.parent).with_suffix("").parts): each
        for each in PACKAGE.rglob("*.py")
    }
    return {module: imports(module, path.read_text("utf-8")) for module, path in paths.items()}


def upward(module, names):
    return [name for name in names if name.startswith("sharkstock.") and depth(name) < depth(module)]


def circle_in(imported):
    def module_of(name):
        homes = (name, f"{name}.__init__", home := name.rpartition(".")[0], f"{home}.__init__")
        return next((each for each in homes if each in imported), name)

    try:
        TopologicalSorter({module: map(module_of, names) for module, names in imported.items()}).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def imported_by(folder):
    found = [
        names for module, names in package_imports().items() if module.startswith(f"sharkstock.{folder}.")
    ]
    assert found
    return {name.removeprefix("sharkstock.") for names in found for name in names}


def within(names, *folders):
    return {name for name in names if f"{name}.".startswith(tuple(f"{folder}." for folder in folders))}


def test_every_folder_is_a_room():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ROOMS)


def test_the_root_holds_only_the_command_and_the_public_names():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py", "cli.py"}


def test_imports_point_down():
    assert not [
        (module, name) for module, names in package_imports().items() for name in upward(module, names)
    ]


def test_there_is_no_import_circle():
    assert circle_in(package_imports()) == []


@pytest.mark.parametrize("room", ["evaluation", "management"])
def test_models_are_met_only_through_the_protocol(room):
    assert within(imported_by(room), "population", "production") == set()


def test_the_dynamics_hold_only_equations():
    names = imported_by("population.dynamics")
    outside = names - within(names, "population.dynamics")
    assert within(outside, "population", "pydantic", "core.settings", "pandas", "tables") == set()


@pytest.mark.parametrize(
    "source",
    ["import sharkstock.report", "from sharkstock import study", "def f():\n from ..population import model"],
)
def test_an_upward_import_is_seen(source):
    for module, is_upward in (("sharkstock.curves.growth", True), ("sharkstock.study.runner", False)):
        assert bool(upward(module, imports(module, source))) == is_upward


@pytest.mark.parametrize(
    "source",
    ["import p.a", "from p import a", "def f():\n from .a import x", "if TYPE_CHECKING:\n from p.a import X"],
)
def test_a_circle_is_seen(source):
    imported = {"p.a": ["p.b.y"], "p.b.__init__": ["p.c.z"], "p.c": []}
    assert not circle_in(imported)
    assert set(circle_in(imported | {"p.c": imports("p.c", source)})) == set(imported)
