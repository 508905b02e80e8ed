"""The architecture in docs/contributing.md holds."""

import ast
import importlib

import pytest
from support import ROOT

PACKAGE = ROOT / "galpy_triaxfudge"
FLOORS = [
    {"_version", "_galpy", "_progress", "_kernel"},
    {"_potentials"},
    {"_foci", "models"},
    {"_fudge"},
    {"_accurate", "_df", "_catalogue"},
    {"_torus", "_diagnostics"},
    {"_plots", "diagnostics"},
    {"plots"},
    {"_paper"},
    {"_command", "__init__"},
]
HEIGHT = {name: height for height, floor in enumerate(FLOORS) for name in floor}


def test_imports_run_downwards():
    upwards = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                floors = [HEIGHT[name.partition(".")[0]] for name in names]
                upwards += [(path, names)] if max(floors) >= HEIGHT[parts[0]] else []
    assert upwards == []


@pytest.mark.parametrize("name", ["", ".diagnostics", ".models", ".plots"])
def test_every_public_name_is_in_the_reference(name):
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    module = importlib.import_module(f"galpy_triaxfudge{name}")
    assert [name for name in module.__all__ if f"`{name}`" not in page] == []
