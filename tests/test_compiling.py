"""Kernels are compiled once for an install, and that is announced. Toy kernels keep these tests quick."""

import os
import subprocess
import sys

import pytest

from sysid_core.compiling import NOTICE
from tests.capped import ROOT

pytestmark = pytest.mark.slow

FILES = {
    "numbers_of_toy.py": "SHIFT = 1\n",
    "inner.py": """
import numbers_of_toy
from sysid_core.compiled import compiled

@compiled
def shifted(x):
    return x + numbers_of_toy.SHIFT
""",
    "outer.py": """
from inner import shifted
from sysid_core.compiled import compiled

@compiled
def doubled(x):
    return 2 * shifted(x)
""",
}
BOTH_TYPES = "from outer import doubled; print(doubled(1), doubled(0.5))"


@pytest.fixture
def toy(tmp_path):
    """A kernel that calls one in a second file, which reads a constant in a third."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def start(toy, code=BOTH_TYPES, package=ROOT):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(toy / "cache"), "PYTHONPATH": str(package)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", code], cwd=toy, env=environment, **pipes)


def printed(process):
    return tuple(text.strip() for text in process.communicate(timeout=120))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_only_real_compiling_is_announced_and_no_change_leaves_stale_code(toy):
    assert printed(start(toy)) == ("4 3.0", NOTICE)
    assert printed(start(toy)) == ("4 3.0", "")
    edit(toy / "inner.py", "x +", "x -")
    assert printed(start(toy)) == ("0 -1.0", NOTICE)
    assert len(list(toy.rglob("*.kernel"))) == 4  # those of the earlier code are gone
    edit(toy / "numbers_of_toy.py", "1", "3")
    assert printed(start(toy)) == ("-4 -5.0", NOTICE)


def test_a_change_to_the_decorator_compiles_again(toy):
    (package := toy / "release/sysid_core").mkdir(parents=True)
    for path in (ROOT / "sysid_core").glob("*.py"):
        (package / path.name).write_bytes(path.read_bytes())
    (toy / "ratio.py").write_text(
        "from sysid_core.compiled import compiled\n@compiled\ndef inverse(x):\n    return 1 / x"
    )
    code = "from ratio import inverse; print(inverse(0.0))"
    assert printed(start(toy, code, package.parent)) == ("inf", NOTICE)
    edit(package / "compiled.py", '"error_model": "numpy"', '"error_model": "python"')
    assert "ZeroDivisionError" in printed(start(toy, code, package.parent))[1]


def test_processes_may_compile_at_once_and_a_damaged_file_is_replaced(toy):
    both = [start(toy, f"from outer import doubled; print(doubled({x}))") for x in (1, 0.5)]
    assert [printed(process)[0] for process in both] == ["4", "3.0"]
    assert printed(start(toy)) == ("4 3.0", "")
    for path in (damaged := list(toy.rglob("*.kernel"))):
        path.write_bytes(path.read_bytes()[:100])
    assert printed(start(toy))[0] == "4 3.0"
    assert min(path.stat().st_size for path in damaged) > 100


def test_kernels_work_where_no_folder_can_hold_them(toy):
    code = "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []; " + BOTH_TYPES
    assert printed(start(toy, code)) == ("4 3.0", NOTICE)
    assert not list(toy.rglob("*.kernel"))
