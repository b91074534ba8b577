import csv
import io
import json
import re
import runpy
import zipfile
from dataclasses import fields, replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from sysid_core import InputError, Settings, simulate
from sysid_core.analysis.export.csv_tables import format_csv
from sysid_core.analysis.export.kinds import EXPORTS
from sysid_core.analysis.export.registry import export
from sysid_core.analysis.storage import result_codec
from sysid_core.analysis.storage.project import Project
from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.options import ReadOptions
from sysid_core.model import edits
from sysid_core.model.file import parse_network
from sysid_core.model.templates import heat_rod
from tests.capped import capped

FORMATS = Path(__file__).parents[1] / "formats"
NAMES = ['=cmd|"/c calc"!A1', "<script>alert(1)</script>", '@$\\frac{a}{b}$ """+x', "-../../up;=1+1"]


def make_project(names=("in", "out", "hidden", "other"), file="log.csv", rows=120):
    """A rod with a hidden node, in a dated European file with a sentinel, trimmed and partly held out."""
    network = heat_rod([0, 1, 2, 3, 4], hidden=[2]).replace(title=names[1])
    for old, new in zip(["T0", "T1", "T2", "T3"], names, strict=True):
        network = edits.update_signal(edits.rename(network, old, new), new, column=new, unit=new)
    table = simulate(network, rows, seed=0).round(4)
    table.iloc[30, 2] = -9999
    table.insert(0, "time", pd.date_range("2024-03-01", periods=rows, freq="10min"))
    content = table.to_csv(sep=";", decimal=",", index=False).encode()
    data = Dataset((Source(file, content, ReadOptions(separator=";", header=1)),))
    for step in ("missing -9999", f"rows 3..{rows}", "holdout 30%"):
        data = data.then(step)
    return Project(network.replace(start={}), data, settings=Settings(penalty=20.0)).fit()


@pytest.fixture(scope="module")
def project():
    return make_project()


@pytest.fixture(scope="module")
def named():
    return make_project(NAMES, file='../<img src=x>"""\\.csv')


def assert_same_result(first, second):
    for field in fields(first):
        ours, theirs = getattr(first, field.name), getattr(second, field.name)
        if isinstance(ours, pd.DataFrame):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True, check_freq=False)
        else:
            assert ours == theirs, field.name


def test_a_project_reopens_whole(project, tmp_path):
    project.save(tmp_path / "rod.sysid")
    opened = Project.load(tmp_path / "rod.sysid")
    assert (opened.network, opened.data, opened.settings) == (project.network, project.data, project.settings)
    assert_same_result(opened.result, project.result)
    assert opened.validate().to_dict() == project.validate().to_dict()
    assert Project.load(Project(project.network, objective="paper").dump()).objective == "paper"


def run_script(project, folder, monkeypatch, *arguments):
    export(project, "script", folder / "fit.py")
    monkeypatch.setattr("sys.argv", ["fit.py", *arguments])
    return runpy.run_path(str(folder / "fit.py"), run_name="__main__")


def test_the_script_gives_the_same_numbers(project, tmp_path, monkeypatch):
    result = run_script(Project.load(project.dump()), tmp_path, monkeypatch)["result"]
    assert_same_result(replace(result, seconds=0), replace(project.result, seconds=0))


def test_the_script_takes_other_files(project, tmp_path, monkeypatch):
    (tmp_path / "new.csv").write_bytes(project.data.sources[0].content.replace(b"1,0;", b"2,0;"))
    result = run_script(project, tmp_path, monkeypatch, str(tmp_path / "new.csv"))["result"]
    assert abs(result.parameters["alpha"] - project.result.parameters["alpha"]) > 0.05


def test_the_stored_samples_open():
    project = Project.load(FORMATS / "project-v1.sysid")
    assert project.result.parameters["alpha"] == pytest.approx(0.25, abs=0.01)
    assert project.fit().result.parameters == pytest.approx(project.result.parameters, rel=1e-3)
    assert len(project.data.steps) == 3
    assert_same_result(result_codec.load_result((FORMATS / "result-v1.zip").read_bytes()), project.result)
    table = result_codec.load_table((FORMATS / "table-v1.zip").read_bytes())
    prepared = project.data.prepare().estimation[0]
    prepared = prepared.set_axis(prepared.index.as_unit(table.index.unit))  # pandas 2 reads nanoseconds
    prepared["time"] = prepared["time"].dt.as_unit(table.index.unit)
    pd.testing.assert_frame_equal(table, prepared, check_freq=False)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 11, 2),
        pd.Index([0.5, 1.0, 1.5], name="t"),
        pd.date_range("2024-03-31", periods=3, freq="h", tz="Europe/Paris"),
        pd.MultiIndex.from_arrays([[0, 0, 1], pd.date_range("2024", periods=3)]),
    ],
)
def test_tables_come_back_exactly(index):
    columns = {"text": ["a", None, "=b"], "x": [0.1, np.nan, np.inf], "n": [1, 2, 3], "y": [1e-300, 2.0, 3.0]}
    table = pd.DataFrame(columns, index=index).assign(when=pd.date_range("2024", periods=3))
    table.attrs = {"sample_time": 0.5, "notes": ["é"]}
    back = result_codec.load_table(result_codec.dump_table(table))
    pd.testing.assert_frame_equal(back, table, check_exact=True, check_freq=False)
    assert back.attrs == table.attrs


def repacked(content, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(
                name,
                json.dumps(change(json.loads(old.read(name)))) if name == "content.json" else old.read(name),
            )
    return file.getvalue()


def opens_or_explains(content):
    try:
        assert isinstance(Project.load(content), Project)
    except InputError as error:
        assert 20 < len(str(error)) < 600


VALUES = st.sampled_from([None, True, -1, 10**30, 0.5, "", "../x", "O", [], [10**12, 0], {}, {"a": [None]}])


@given(data=st.data())
def test_a_project_with_any_field_changed_opens_or_explains(project, data):
    def change(content):
        holder = content
        while True:
            key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
            if not (holder[key] and isinstance(holder[key], dict | list) and data.draw(st.integers(0, 4))):
                holder[key] = data.draw(VALUES)
                return content
            holder = holder[key]

    opens_or_explains(repacked(project.dump(), change))


@given(place=st.floats(0, 1), cut=st.integers(0, 50), junk=st.binary(max_size=8))
def test_a_project_with_damaged_bytes_opens_or_explains(project, place, cut, junk):
    content = project.dump()
    at = int(place * len(content))
    opens_or_explains(content[:at] + junk + content[at + cut :])


def test_other_files_and_versions_are_named(project):
    for content, message in [
        (b"{}", "not a project file"),
        (result_codec.dump_result(project.result), "not a project file"),
        (project.dump()[:-30], "damaged"),
        (repacked(project.dump(), lambda content: content | {"version": 2}), "newer release"),
    ]:
        with pytest.raises(InputError, match=message):
            Project.load(content)


@pytest.mark.slow
def test_limits_are_refused_before_unpacking():
    setup = """
        import io, zipfile
        from sysid_core.analysis.storage.project import Project

        def packed(members, claimed=None):
            file = io.BytesIO()
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for name, (block, count) in members.items():
                    with archive.open(name, "w") as member:
                        for _ in range(count):
                            member.write(block)
                    if claimed:
                        archive.getinfo(name).file_size = claimed
            return file.getvalue()

        files = [
            packed({"data/a": (b"", 0)}, claimed=501_000_000),
            packed({"content.json": (b" " * 10**6, 101)}),
            packed({"content.json": (b" " * 10**6, 101)}, claimed=10),
            packed({str(i): (b"", 0) for i in range(10_001)}),
            packed({"content.json": (b"[", 100_000)}),
        ]
    """
    lines = capped("for file in files: refused(Project.load, file)", setup=setup, megabytes=50, seconds=3)
    for line, words in zip(lines, ["500 MB", "100 MB", "damaged", "10,000", "damaged"], strict=True):
        assert words in line


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.text += text


def test_the_report_is_complete_and_fetches_nothing(project):
    content = export(project, "report")
    page = Page(content)
    fits = project.validate().held_out.simulation_fit
    for words in (
        f"{project.result.parameters['alpha']:.6g}",
        f"{int(10 * fits['out']) / 10}%",
        "Bode",
        "log.csv",
    ):
        assert words in page.text
    assert not page.attributes & {"src", "href"}
    assert not re.search(rb"https?:|\bnan\b", content)


def test_names_stay_text_in_the_report(named):
    page = Page(export(named, "report"))
    assert not page.tags & {"script", "img"}
    assert all(name in page.text for name in [*NAMES, named.data.sources[0].name])


def test_names_stay_text_in_scripts_and_matrices(named, tmp_path, monkeypatch):
    script = run_script(named, tmp_path, monkeypatch)
    assert list(script["result"].signals) == NAMES[1:]
    assert script["DATA"]["sources"][0]["name"] == named.data.sources[0].name
    export(named, "control", tmp_path / "system.py")
    assert runpy.run_path(tmp_path / "system.py")["system"].output_labels == [
        n.replace(".", "_") for n in NAMES[1:]
    ]
    assert np.load(io.BytesIO(export(named, "npz")))["outputs"].tolist() == NAMES[1:]
    assert [cell.item() for cell in loadmat(io.BytesIO(export(named, "mat")))["outputs"].ravel()] == NAMES[1:]
    assert parse_network(export(named, "network")) == named.network.replace(start=named.result.values)
    members = zipfile.ZipFile(io.BytesIO(named.dump())).namelist()
    assert all(re.fullmatch(r"content\.json|arrays/\d+|data/[0-9a-f]{64}", member) for member in members)


def test_names_stay_text_in_tables(named):
    head = next(csv.reader(io.StringIO(export(named, "signals").decode())))
    assert head == ["time", NAMES[1], f"'{NAMES[2]}", f"'{NAMES[3]}"]
    table = pd.DataFrame({"+a": [-1.5, 2.0], "b": [" =1", "-2"]}, index=pd.Index(["@x", "y"], name="=i"))
    assert format_csv(table, index=True) == "'=i,'+a,b\n'@x,-1.5,' =1\ny,2.0,'-2\n"


def test_an_undetermined_parameter_has_no_exported_value(project):
    loose = replace(project, result=replace(project.result, undetermined=("alpha",)))
    assert (
        export(loose, "parameters")
        .decode()
        .splitlines()[1]
        .startswith("alpha,,,,,not determined by the data,,")
    )
    notes = loadmat(io.BytesIO(export(loose, "mat")))["notes"].ravel()
    assert any("does not determine alpha" in note.item() for note in notes)


@pytest.mark.parametrize("kind", sorted(set(EXPORTS) - {"script"}))
def test_exports_need_a_result(project, kind):
    with pytest.raises(InputError, match="no result"):
        export(replace(project, result=None), kind)
