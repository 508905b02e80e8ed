"""The architecture in docs/contributing.md holds."""

import ast
import importlib
import re
from collections import Counter
from functools import cache

import pytest
from support import ROOT

PACKAGE = ROOT / "galpy_triaxfudge"
FLOORS = [
    {"_core", "_version", "_galpy", "_progress"},
    {"_kernel"},
    {"_gravity", "_sources"},
    {"_foci", "_orbits", "models"},
    {"_methods"},
    {"_solvers"},
    {"_df", "_catalogue", "_diagnostics"},
    {"_galaxy", "_fitting", "_snapshots"},
    {"_plots", "diagnostics"},
    {"plots"},
    {"_paper"},
    {"_command", "__init__"},
]
HEIGHT = {name: height for height, floor in enumerate(FLOORS) for name in floor}
ADAPTERS = {"_galpy", "_sources", "models"}  # below the solvers, only these speak galpy
INTEGRATORS = {("_foci", "shooting"), ("_orbits", "by_galpy")}  # and these use its integrator
NAMED_TUPLES_OWN = {"_replace", "_make", "_fields", "_asdict"}  # public, despite their look
MOST_PRIVATE_USES = 10
MOST_ANY = 0.08


@cache
def nodes():
    """Every node of the package's syntax, after the parts of its module's name."""
    return [
        (path.relative_to(PACKAGE).with_suffix("").parts, node)
        for path in sorted(PACKAGE.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
    ]


def imports():
    """Yield each importing module, and the full name of what it imports."""
    for module, node in nodes():
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, source = getattr(node, "level", 0), getattr(node, "module", None)
            start = [PACKAGE.name, *module][:-level] if level else []
            start += source.split(".") if source else []
            yield from ((module, start + alias.name.split(".")) for alias in node.names)


def imports_between_floors():
    found = [(module, name[1:]) for module, name in imports() if name[0] == PACKAGE.name]
    return [(module, name) for module, name in found if name[0] != module[0]]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_imports_run_downwards():
    found = imports_between_floors()
    assert {module[0] for module, _ in found} > {"_kernel", "_command"}
    assert [(module, name) for module, name in found if HEIGHT[name[0]] >= HEIGHT[module[0]]] == []


def test_no_floor_imports_anothers_private_names():
    assert [pair for pair in imports_between_floors() if any(map(is_private, pair[1][1:]))] == []


def test_few_private_attributes_of_other_objects_are_used():
    uses = [
        (module, ast.unparse(node))
        for module, node in nodes()
        if isinstance(node, ast.Attribute)
        and is_private(node.attr)
        and node.attr not in NAMED_TUPLES_OWN
        and ast.unparse(node.value) not in ("self", "cls", "super()")
        and module != ("_galpy",)
    ]
    assert len(uses) <= MOST_PRIVATE_USES, uses


def test_the_lower_floors_know_numbers_only():
    strays = []
    for module, name in imports():
        speaks_galpy = module[0] in ADAPTERS or module in INTEGRATORS
        if HEIGHT[module[0]] < HEIGHT["_solvers"] and not speaks_galpy:
            foreign = name[1] in ADAPTERS if name[0] == PACKAGE.name else False
            if (foreign or name[0] in ("galpy", "astropy")) and name[-1] != "galpyWarning":
                strays.append((module, name))
    assert strays == []


def test_no_class_name_is_used_twice():
    names = Counter(node.name for _, node in nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, uses in names.items() if uses > 1] == []


def test_few_annotations_are_any():
    notes = [getattr(node, "annotation", getattr(node, "returns", None)) for _, node in nodes()]
    vague = [bool(re.search(r"\bAny\b", ast.unparse(note))) for note in notes if note]
    assert sum(vague) / len(vague) < MOST_ANY


@pytest.mark.parametrize("name", ["", ".diagnostics", ".models", ".plots"])
def test_every_public_name_is_in_the_reference(name):
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    module = importlib.import_module(f"galpy_triaxfudge{name}")
    assert [name for name in module.__all__ if f"`{name}`" not in page] == []
