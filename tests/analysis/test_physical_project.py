"""A physical model is stored whole, and goes through every export."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from sysid_core import Dataset, Project, export, simulate
from sysid_core.analysis.storage import result_codec
from sysid_core.cli import main
from sysid_core.data.dataset import Source
from sysid_core.model.file import parse_network
from tests.analysis.test_project import FORMATS, Page, assert_same_result, make_project, run_script
from tests.analysis.test_validation import with_nodes
from tests.model.physical_networks import HOUSE


def make_physical_project(rows=150):
    """Two houses, logged at uneven minutes. The network counts in hours, and one bound is too tight."""
    sources = []
    for seed, resistance in enumerate((2.0, 4.0)):
        minutes = np.random.default_rng(seed).integers(20, 400, rows).cumsum()
        truth = HOUSE.replace(start=HOUSE.start | {"Ri": resistance})
        table = simulate(truth, times=minutes / 60, seed=seed).round(4).drop(columns="time (h)")
        table.insert(0, "time (min)", minutes)
        sources.append(Source(f"house{seed}.csv", table.to_csv(index=False).encode()))
    network = with_nodes(HOUSE, room={"unit": "°C"}).replace(start={}, bounds=HOUSE.bounds | {"Cw": [0, 3.8]})
    return Project(network, Dataset(tuple(sources)).at_own_stamps().then("holdout 20%")).fit()


@pytest.fixture(scope="module")
def project():
    return Project.load(FORMATS / "project-v1-network-v2.sysid")


def test_the_stored_sample_opens_whole(project):
    result = project.result
    assert (project.network.priors, project.network.per_experiment) == (HOUSE.priors, ("Ri",))
    assert (list(result.derived), result.at_bound) == (["heat_loss[1]", "heat_loss[2]"], ("Cw",))
    assert result.parameters["Ri[2]"] == pytest.approx(4, rel=0.1)
    assert_same_result(Project.load(project.dump()).result, result)
    assert_same_result(result_codec.load_result(result_codec.dump_result(result)), result)


def test_version_1_is_written_where_it_is_enough(project):
    def versions(own):
        content = json.loads(zipfile.ZipFile(io.BytesIO(own.dump())).read("content.json"))
        return content["version"], content["network"]["version"], content["result"]["network"]["version"]

    assert (versions(make_project()), versions(project)) == ((1, 1, 1), (1, 2, 2))


@pytest.mark.slow
def test_the_script_repeats_the_fit(project, tmp_path, monkeypatch, capsys):
    result = run_script(project, tmp_path, monkeypatch)["result"]
    assert result.parameters == pytest.approx(project.result.parameters, rel=1e-3)
    assert re.search(r"heat_loss\[2\].* kW/K", capsys.readouterr().out)


def test_the_table_has_units_and_marks(project):
    table = pd.read_csv(io.BytesIO(export(project, "parameters")), index_col="parameter")
    loss, values = table.loc["heat_loss[2]"], project.result.parameters
    assert (loss["unit"], loss["note"]) == ("kW/K", "derived")
    assert loss["low"] < loss["value"] == pytest.approx(1 / (values["Ro"] + values["Ri[2]"]))
    assert (table.at["Cw", "note"], table.at["sv", "unit"]) == ("at its upper bound", "°C")


def test_the_report_describes_the_physical_model(project):
    content = export(project, "report")
    text = Page(content).text
    for words in (
        "p = d/dt",
        "exchange",
        "linear",
        "1/(Ro + Ri)",
        "1.4 ± 0.2",
        "kW/K",
        "Experiment 2",
        " d)",
    ):
        assert words in text
    assert "at its upper bound" in text and "Free simulation (" in text
    assert not re.search(rb"\bnan\b", content)


def test_the_command_line_validates_a_chosen_experiment_and_horizon(project, capsys):
    command = [
        "validate",
        str(FORMATS / "project-v1-network-v2.sysid"),
        "--experiment",
        "2",
        "--horizon",
        "5",
    ]
    assert main([*command, "--json"]) == 0
    found, values = json.loads(capsys.readouterr().out), project.result.parameters
    assert (found["time"], found["time_unit"], found["horizon"]) == ("continuous", "h", 5)
    assert found["gains"]["room"]["heater"] == pytest.approx(values["Ro"] + values["Ri[2]"])
    assert found["gain_stderr"]["wall"]["heater"] == pytest.approx(project.result.stderr["Ro"])
    assert main(command) == 0
    assert re.search(r"5-step, held-out.*experiment 2.* d\)", capsys.readouterr().out, re.DOTALL)


def test_an_exported_system_is_that_of_the_chosen_experiment(project):
    values = project.result.parameters
    for number in (1, 2):
        file = np.load(io.BytesIO(export(project, "npz", experiment=number)))
        gains = file["D"] - file["C"] @ np.linalg.solve(file["A"], file["B"])
        assert gains[1, 1] == pytest.approx(values["Ro"] + values[f"Ri[{number}]"])
        assert file["time_unit"] == "h" and f"that of experiment {number}" in file["notes"][-1]
    assert parse_network(export(project, "network")).start.items() >= project.result.values.items()
