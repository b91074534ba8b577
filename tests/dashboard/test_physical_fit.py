"""A physical model in a workspace: its live fit, its results on disk, and its signals."""

import numpy as np
import pytest

from sysid_core import Network, Project
from sysid_core.analysis.export.kinds import EXPORTS
from sysid_core.analysis.export.registry import export
from sysid_core.dashboard.panels.data import actions
from sysid_core.dashboard.panels.explore import runs
from sysid_core.dashboard.panels.projects import open_project, project_of_run
from sysid_core.dashboard.panels.results import figures, signals
from sysid_core.dashboard.workspace.disk import Folder
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.dataset import Dataset, Source
from tests.analysis.test_project import FORMATS, assert_same_result
from tests.dashboard.support import finish, fitted, until
from tests.model.physical_networks import HOUSE


def simulated(network=HOUSE):
    return Workspace(Work.of(network, WorkingData.simulated(network, 200)))


def test_the_fit_can_be_stepped_and_stopped():
    workspace = simulated()
    live = workspace.start_fit(paused=True)
    for count in (1, 2):
        until(lambda count=count: live.at_rest and len(live.history) == count)
        assert set(live.history[-1].parameters) == {"Cw", "Ro", "Ri[1]", "Ci"}
        if count == 1:
            live.step()
    live.stop()
    finish(live.job)
    assert (workspace.run.status, workspace.run.result.iterations) == ("cancelled", 2)
    assert b"did not converge" in export(project_of_run(workspace.run), "report")


@pytest.mark.parametrize("start", [HOUSE.start, {"Ri[1]": 3.0}])
def test_a_fit_of_simulated_data_does_not_start_at_the_truth(start):
    workspace = fitted(simulated(HOUSE.replace(start=start)))
    result, project = workspace.run.result, project_of_run(workspace.run)
    assert result.status == "converged"
    assert result.network.start == {}
    assert result.parameters["Ri[1]"] == pytest.approx(start.get("Ri", 3.0), abs=4 * result.stderr["Ri[1]"])
    assert all(export(project, kind) for kind in EXPORTS)
    assert project.validate().estimation.simulation_fit["room"] > 0


def test_a_run_comes_back_from_disk_and_is_plotted_at_its_own_stamps(tmp_path):
    project = Project.load(FORMATS / "project-v1-network-v2.sysid")
    open_project(Workspace(folder=Folder(tmp_path)), project, "houses")
    run = Workspace(Folder(tmp_path).load()).run
    assert run.network == project.network
    assert_same_result(run.result, project.result)
    assert runs.facts(run).error < 0.1
    table = run.data.tables[1]
    figure = figures.signals(run.result, signals.recorded(run, ["room"]), 1, None, table.attrs)
    measured = next(trace for trace in figure["data"] if trace["name"] == "measured")
    np.testing.assert_allclose(measured["x"], table["time (min)"] / 60)
    np.testing.assert_array_equal(measured["y"], table["room"])
    assert figure["layout"]["xaxis"]["title"]["text"] == "time (h)"


def test_a_discrete_fit_of_uneven_stamps_points_to_the_question_in_the_data_tab():
    times = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 40))
    text = "time,y\n" + "".join(f"{time},{np.sin(time)}\n" for time in times)
    workspace = Workspace(Work.of(Network(nodes=[{"name": "y", "a": ["a"]}]), WorkingData()))
    actions.commit(workspace, Dataset((Source("log.csv", text.encode()).at_own_stamps(),)))
    finish(workspace.start_fit().job)
    assert "not evenly spaced" in actions.stamp_question(workspace)[1].cause
    assert workspace.trouble.message.startswith("The times are not evenly spaced")
    assert workspace.trouble.message.endswith("Choose how to read them, at the top of the Data tab.")
