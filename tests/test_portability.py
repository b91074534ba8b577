"""What goes wrong only on some systems, with some versions, or in some scripts."""

import io
import json
import os
import shutil
import struct
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.version import Version
from scipy.io import loadmat

import sysid_core as sysid
from sysid_core.analysis.export.matrix_files import format_mat
from sysid_core.cli import main
from sysid_core.data.dataset import Source
from tests.floors import floors

ROOT = Path(__file__).resolve().parents[1]
NAMES = ["Größe (°C)", "温度", "🌡 probe"]


def test_the_floors_exclude_the_versions_that_fail():
    lowest = floors()
    for name, failing in {"numpy": "2.3.1", "pydantic": "2.13.99", "scipy": "1.14.99"}.items():
        assert Version(lowest[name]) > Version(failing)


@pytest.mark.skipif(not os.environ.get("SYSID_AT_FLOORS"), reason="only under `make floors`")
def test_the_floors_job_has_the_lowest_versions():
    assert {name: Version(version(name)) for name in floors()} == {n: Version(v) for n, v in floors().items()}


def test_a_plain_file_and_the_tutorials_keep_their_rows_and_names(tmp_path):
    table = sysid.simulate(sysid.templates.chain(2), 400, seed=0)
    table.to_csv(tmp_path / "plain.csv", index=False)
    read = sysid.read_table(tmp_path / "plain.csv")
    assert list(read) == list(table) and read.to_numpy() == pytest.approx(table.to_numpy())
    assert "Indoor (°C)" in sysid.read_table(ROOT / "docs/examples/house.csv")


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii", "utf-8"])
def test_a_printed_template_opens_whatever_the_code_page(tmp_path, monkeypatch, encoding):
    options = dict(zip(["indoor", "outdoor", "heating"], NAMES, strict=True))
    with open(tmp_path / "net.json", "w", encoding=encoding) as output:
        monkeypatch.setattr("sys.stdout", output)
        assert main(["template", "building", *map("=".join, options.items())]) == 0
    assert sysid.load_network(tmp_path / "net.json") == sysid.templates.building(**options)


@pytest.fixture
def mat():
    network = sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": name, "a": [-0.5]} for name in NAMES],
        links=[{"from": "u", "to": name, "b": [1]} for name in NAMES],
    )
    return format_mat(sysid.System(network, {"sigma": 1.0}, sample_time=2.0, time_unit="µs"))


def test_the_text_of_a_mat_file_has_one_unit_for_each_letter(mat):
    content = loadmat(io.BytesIO(mat))
    assert [cell.item() for cell in content["outputs"].ravel()] == NAMES
    assert content["time_unit"].item() == "µs"
    assert struct.pack("=II", 17, 2 * len(NAMES[0])) + NAMES[0].encode("utf-16")[2:] in mat


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_reads_whole_names(mat, tmp_path):
    (tmp_path / "model.mat").write_bytes(mat)
    command = ["octave-cli", "--norc", "--eval", r'load model.mat; printf("%s\n", outputs{:}, time_unit)']
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.stdout.splitlines() == [*NAMES, "µs"]


def test_reports_scripts_and_projects_record_the_version(capsys):
    network = sysid.templates.chain(1)
    source = sysid.simulate(network, 100, seed=0)
    project = sysid.Project(network, sysid.Dataset((Source.from_table("log.csv", source),))).fit()
    release = f"sysid-network {sysid.__version__}"
    for kind in ("report", "script", "control"):
        assert f"Written by {release}.".encode() in sysid.export(project, kind)
    assert (
        json.loads(zipfile.ZipFile(io.BytesIO(project.dump())).read("content.json"))["written_by"] == release
    )
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"sysid {sysid.__version__}\n"


@pytest.mark.slow
def test_a_script_without_a_main_guard_gets_one_clear_error(tmp_path):
    (tmp_path / "script.py").write_text(
        "import sysid_core as sysid\n"
        "network = sysid.templates.chain(2)\n"
        "sysid.fit(network, sysid.simulate(network, 100, seed=0), client='local')\n"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.stderr.count("Traceback") == 1
    last = done.stderr.splitlines()[-1]
    assert "ClusterError" in last and "script.py" in last and 'if __name__ == "__main__":' in last
