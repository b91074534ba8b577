"""Imports point one way, and the heavy libraries load only where they are used."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "sysid_core"
LAYERS = {
    **dict.fromkeys(["errors", "limits"], 0),
    **dict.fromkeys(["model", "data"], 1),
    "engine": 2,
    "analysis": 3,
    "__init__": 4,
    "dashboard": 5,
    "cli": 6,
    "__main__": 7,
}
PAGE_LIBRARIES = ("dash", "plotly", "flask", "waitress")


def imports(path):
    """Every module that a file imports, inside functions too."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def allowed(layer, module):
    top, part, *_ = [*module.split("."), ""]
    if top != "sysid_core":
        return layer == "dashboard" or not top.startswith(PAGE_LIBRARIES)
    return part == layer or LAYERS.get(part, LAYERS["__init__"]) < LAYERS[layer]


def test_imports_point_one_way():
    found = [
        (path.relative_to(PACKAGE), module) for path in PACKAGE.rglob("*.py") for module in imports(path)
    ]
    assert len(found) > 100
    wrong = [f"{path} imports {name}" for path, name in found if not allowed(Path(path.parts[0]).stem, name)]
    assert wrong == []


@pytest.mark.parametrize(
    ("layer", "module"),
    [
        ("engine", "sysid_core.analysis.selection.orders"),
        ("model", "sysid_core.data.read"),
        ("engine", "sysid_core.fit"),
        ("analysis", "dash_cytoscape"),
    ],
)
def test_the_rule_refuses(layer, module):
    assert not allowed(layer, module)


def test_the_api_and_the_command_line_load_only_what_they_need():
    code = (
        "import sys, sysid_core; print(*sys.modules);"
        "from sysid_core import *; import sysid_core.cli; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    at_first, loaded = done.stdout.splitlines()
    assert "numpy" not in at_first
    unwanted = (*PAGE_LIBRARIES, "dask", "distributed", "control", "matplotlib", "statsmodels")
    unwanted += ("openpyxl", "scipy.io", "scipy.optimize", "scipy.signal", "scipy.spatial", "scipy.stats")
    assert "sysid_core.cli" in loaded
    assert [name for name in loaded.split() if name.startswith(unwanted)] == []
