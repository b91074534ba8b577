"""What the Explore view shows for a workspace, without a browser."""

import json

import pytest
from plotly.utils import PlotlyJSONEncoder

from sysid_core import InputError
from sysid_core.analysis.design.identifiability import check
from sysid_core.analysis.design.monte_carlo import monte_carlo
from sysid_core.dashboard.panels.explore import monte_carlo as study
from sysid_core.dashboard.panels.explore import predicted_errors, questions, runs
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.fit import fit
from sysid_core.model import edits, templates
from tests.explore.networks import hidden_chain


def text(component):
    return json.dumps(component, cls=PlotlyJSONEncoder, ensure_ascii=False)


def test_bic_is_compared_only_on_the_same_samples():
    workspace, chain = Workspace(), templates.chain(3)
    workspace.open(chain, WorkingData.simulated(chain, 100))

    def add(label, network, objective="ml"):
        workspace.add_result(fit(network, list(workspace.data.tables), objective), label)

    add("without", edits.remove(chain, links=[2]))
    add("true", chain)
    add("fewer rows", edits.set_order(chain, "y1", 2))
    add("fewer columns", edits.remove(chain, "y3"))
    add("other columns", edits.set_measured(chain, "y2", False))
    add("paper", chain, "paper")
    workspace.set_data(WorkingData.simulated(chain, 100, seed=1))
    add("other data", chain)
    known = {run.id: runs.facts(run) for run in workspace.runs}
    groups = [[run.label for run in group] for group in runs.comparable(workspace.runs, known)]
    assert groups == [
        ["true", "without"],
        ["fewer rows"],
        ["fewer columns"],
        ["other columns"],
        ["other data"],
    ]
    assert "without y2 → y3" in text(runs.table(workspace.runs, known, workspace.run))


def test_an_answer_is_not_applied_to_another_drawing():
    workspace = Workspace()
    workspace.set_network(templates.chain(2))
    question = questions.ask(workspace, "count", None, lambda network, job: len(network.nodes))
    question.job.wait()
    workspace.edit(lambda network: edits.move(network, {"y1": (5, 5)}))
    assert questions.answer(workspace, "count", question.token) == 2
    workspace.edit(edits.add_node)
    with pytest.raises(InputError, match="has changed"):
        questions.answer(workspace, "count", question.token)


def test_predicted_errors_show_what_an_edit_changed():
    before, after = check(hidden_chain()), check(hidden_chain(second=1))
    assert text(predicted_errors.report(before, None, False)).count("not determined") == 3
    assert text(predicted_errors.report(after, before, False)).count("now determined") == 2


def test_the_study_plots_errors_in_predicted_standard_errors():
    found = monte_carlo(templates.chain(2), 100, 2)
    dots = study.figure(found, found.to_pandas())["data"][0]
    assert len(dots["x"]) == 8
    error = found.estimates.at[0, "a1"] - found.network.start["a1"]
    assert dots["x"][0] == pytest.approx(error / found.predicted["a1"])
