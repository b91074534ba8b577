"""Imports point one way, and the heavy libraries load only where they are used."""

import ast
import subprocess
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "sysid_core"
LAYERS = {
    **dict.fromkeys(["display", "errors", "limits", "memory", "time_units", "version"], -1),
    **dict.fromkeys(["child_process", "compiling", "kernel_cache"], -1),
    **dict.fromkeys(["compiled", "machine", "syntax"], 0),
    **dict.fromkeys(["model", "data"], 1),
    "engine": 2,
    "analysis": 3,
    "dashboard": 4,
    "notebook": 5,
    "__init__": 6,
    **dict.fromkeys(["cli", "wsgi"], 7),
    "__main__": 8,
}
# The folders and modules directly inside a package. Each imports only those before it.
ORDERS = {
    "data": "options tables cells formats layout timebase arrangement assembly read summary "
    "preparation source dataset signals experiments",
    "engine": "lazy tuning settings result run_channel linalg information problem kalman_filter likelihood "
    "admm newton multistart solve cluster cores reporting regional sparse_fit kalman_fit fit by_hand",
    "analysis": "residuals validation checks design selection teaching storage export",
    "dashboard": "workspace example warm_up ui panels web app data_folder http_server server deployment "
    "embedded",
    "dashboard.panels": "data run solver results editor validation outcome orders projects start export "
    "explore learn more",
}
PAGE_LIBRARIES = ("dash", "plotly", "flask", "waitress")


def imports(path, root=PACKAGE):
    """Every module that a file imports, inside functions and under TYPE_CHECKING too."""
    package = ".".join(path.relative_to(root.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@cache
def import_graph(root=PACKAGE):
    """An edge from each module under `root` to each that it imports. A package stands for its __init__."""
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.rglob("*.py")
    }
    graph = nx.DiGraph()
    graph.add_nodes_from(paths)
    for module, path in paths.items():
        for name in imports(path, root):
            if (target := name if name in paths else name.rpartition(".")[0]) in paths:
                graph.add_edge(module, target)
    return graph


def circles(graph):
    return sorted(sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1)


def child(package, module):
    """The folder or module directly inside `package` that holds `module`, or None."""
    prefix = f"sysid_core.{package}."
    return module.removeprefix(prefix).split(".")[0] if module.startswith(prefix) else None


def against_the_order(graph, package, order):
    place = {name: number for number, name in enumerate(order)}
    return [
        f"{module} imports {target}"
        for module, target in graph.edges
        if (own := child(package, module)) and (other := child(package, target)) and place[other] > place[own]
    ]


def allowed(layer, module):
    top, part, *_ = [*module.split("."), ""]
    if top != "sysid_core":
        annotation = module == "plotly.graph_objects.Figure"  # of the plot methods; it is never loaded
        return layer in ("dashboard", "notebook") or annotation or not top.startswith(PAGE_LIBRARIES)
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


@pytest.mark.parametrize("package", ORDERS)
def test_the_folders_of_a_package_keep_their_order(package):
    graph, order = import_graph(), ORDERS[package].split()
    assert sorted(order) == sorted({child(package, module) for module in graph} - {None})
    assert against_the_order(graph, package, order) == []


def test_no_modules_import_each_other_in_a_circle():
    graph = import_graph()
    # The top __init__ names the whole public API, and imports each name only on its first use.
    assert circles(graph.subgraph(set(graph) - {"sysid_core"})) == []


@pytest.mark.parametrize(
    "upward",
    [
        "import sysid_core.part.high",
        "from . import high",
        "def late():\n    from sysid_core.part.high import name",
        "if TYPE_CHECKING:\n    from .high import Name",
    ],
)
def test_an_upward_import_is_noticed_however_it_is_written(tmp_path, upward):
    folder = tmp_path / "sysid_core/part"
    folder.mkdir(parents=True)
    (folder / "low.py").write_text(upward)
    (folder / "high.py").write_text("from sysid_core.part import low")
    graph = import_graph(folder.parent)
    low, high = "sysid_core.part.low", "sysid_core.part.high"
    assert against_the_order(graph, "part", ["low", "high"]) == [f"{low} imports {high}"]
    assert circles(graph) == [[high, low]]


def test_the_api_and_the_command_line_load_only_what_they_need():
    code = (
        "import sys, sysid_core; print(*sys.modules);"
        "from sysid_core import *; from sysid_core.cli import designing, fitting; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    at_first, loaded = done.stdout.splitlines()
    assert "numpy" not in at_first
    unwanted = (*PAGE_LIBRARIES, "dask", "distributed", "control", "matplotlib", "statsmodels")
    unwanted += ("openpyxl", "scipy.io", "scipy.optimize", "scipy.signal", "scipy.spatial", "scipy.stats")
    unwanted += ("duckdb", "h5py", "python_calamine", "xlrd", "polars")
    assert "sysid_core.cli" in loaded
    assert [name for name in loaded.split() if name.startswith(unwanted)] == []


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("-m sysid_core", "required: COMMAND"),
        ("-m sysid_core --help", "second-opinion"),
        ("-m sysid_core --version", "sysid 0."),
        ("-m sysid_core export --help", "--mat OUT.mat"),
        ("app.py --help", "--no-browser"),
    ],
)
def test_help_and_version_load_no_numerical_library(command, answer):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *command.split()],
        cwd=PACKAGE.parent,
        capture_output=True,
        text=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert answer in done.stdout + done.stderr
    assert "sysid_core.cli.arguments" in loaded
    assert not loaded & {"numpy", "scipy", "pandas", "networkx", "numba"}
