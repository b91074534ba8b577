"""What the page says of a fit's checks, and what its buttons do about them."""

from dataclasses import replace

import numpy as np
import pytest

from sysid_core.analysis.export import summaries
from sysid_core.analysis.export.charts import percent
from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.residuals.wording import HOLD_OUT
from sysid_core.analysis.selection.opinions import Opinion, SecondOpinion
from sysid_core.analysis.storage.project import Project
from sysid_core.dashboard.panels import projects
from sysid_core.dashboard.panels.editor.values import Values
from sysid_core.dashboard.panels.explore import runs
from sysid_core.dashboard.panels.outcome import figure, opinion
from sysid_core.dashboard.panels.results import (
    figures,
    remedies,
    signals,
    simulation_notes,
    validation_job,
    verdict,
    views,
)
from sysid_core.dashboard.panels.run import run_bar
from sysid_core.dashboard.panels.validation import against_data
from sysid_core.dashboard.workspace.disk import Folder
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.reporting.warnings import value_warnings
from sysid_core.errors import InputError
from sysid_core.model import edits, templates
from sysid_core.model.network import Network
from sysid_core.model.simulate import simulate
from tests.dashboard.support import finish, fitted, lag, until

SPIKES = [40, 170]


def walk(component):
    if isinstance(component, list | tuple):
        for child in component:
            yield from walk(child)
    elif component is not None:
        yield component
        yield from walk(getattr(component, "children", None))


def text(component):
    return "".join(part for part in walk(component) if isinstance(part, str))


def work_on(network, table, **options):
    return fitted(Workspace(Work.of(network.replace(start={}), WorkingData(tables=(table,))), **options))


def spiked(**options):
    table = simulate(lag(), 300, 1)
    table.loc[table.index[SPIKES], "y"] += 20
    return work_on(lag(), table, **options)


def delayed():
    """A fit with a delay of 1 to data with a delay of 3."""
    return work_on(lag(), simulate(edits.update_link(lag(), 0, delay=3), 300, 1))


def offered(workspace):
    found = verdict.buttons(workspace, workspace.run, workspace.run.result, "here")
    return {button.id["remedy"]: button.children for button in found if "remedy" in button.id}


def highlighted(workspace):
    found = verdict.buttons(workspace, workspace.run, workspace.run.result, "here")
    return [button.children for button in found if "first" in button.className]


def notes(workspace):
    return text(verdict.notes(workspace, workspace.run, workspace.run.result, "here"))


def press(workspace, key):
    verdict.REMEDIES[key].act(workspace)
    until(lambda: not workspace.busy)
    return workspace.run.result


def validated(workspace):
    finish(validation_job.begin(workspace))
    return validation_job.ready(workspace).validation


def test_converged_is_said_with_the_outcome_of_the_checks():
    good, bad = work_on(lag(), simulate(lag(), 300, 1)), delayed()
    for workspace, words in ((good, "checks pass"), (bad, "checks fail")):
        assert run_bar.status(workspace)["headline"] == f"Converged, {words}"
        known = {run.id: runs.facts(run) for run in workspace.runs}
        assert words in text(runs.table(workspace.runs, known, workspace.run))
    good.add_result(replace(good.run.result, checks_passed=None))
    assert run_bar.status(good)["headline"] == "Converged, unchecked"
    assert "improve" not in offered(good) and "improve" in offered(bad)


def test_a_finding_is_told_once_and_other_warnings_stay():
    result = delayed().run.result
    result = replace(result, warnings=(*result.warnings, "Another warning."))
    assert text(verdict.findings(result)) == "".join(finding.text for finding in result.findings) != ""
    assert text(views.notes(result, stale=False)) == "Another warning."


def test_failed_checks_widen_every_interval_on_the_page_and_say_so():
    workspace = delayed()
    errors = {"stderr": {"a": 0.01, "b": 0.1}, "robust_stderr": {"a": 0.05, "b": 0.02}}
    result = replace(workspace.run.result, parameters={"a": -0.5, "b": 2.0}, **errors)
    for shown in (views.parameters(result, None, ["a", "b"]), views.in_brief(result, None)):
        assert all(words in text(shown) for words in ("widened", "-0.598 to -0.402", "1.80 to 2.20"))
    workspace.add_result(result)
    assert Values.of(workspace).text("a", error=True) == "−0.500 ± 0.050"
    passed = text(views.in_brief(replace(result, checks_passed=True), None))
    assert "widened" not in passed and "-0.520 to -0.480" in passed


def test_outliers_are_dropped_when_asked_and_can_be_put_back():
    workspace = spiked()
    first = workspace.run.result
    assert not first.dropped and offered(workspace)["drop"] == "Fit without the 2 outliers"
    without = press(workspace, "drop")
    assert [each["row"] - 1 for each in without.dropped] == SPIKES and without.checks_passed
    assert without.parameters["a"] == pytest.approx(-0.6, abs=0.02) != first.parameters["a"]
    assert np.flatnonzero(remedies.fitted_tables(workspace.run)[0]["y"].isna()).tolist() == SPIKES
    assert offered(workspace) == {"keep": "Put the 2 outliers back"}
    assert press(workspace, "keep").parameters == first.parameters


def test_the_choice_is_kept_with_the_run_the_workspace_and_the_project_but_not_for_new_data(tmp_path):
    workspace = spiked(folder=Folder(tmp_path))
    press(workspace, "drop")
    reopened = Workspace()
    projects.open_project(reopened, Project.load(projects.project_of(workspace).dump()), "work")
    for other in (reopened, Workspace(Folder(tmp_path).load())):
        assert not other.stale and len(fitted(other).run.result.dropped) == 2
    for run, dropped in zip(workspace.runs, (0, 2), strict=True):
        workspace.restore(run.id)
        assert len(fitted(workspace).run.result.dropped) == dropped
    workspace.set_data(WorkingData(tables=workspace.data.tables))
    assert not fitted(workspace).run.result.dropped


def test_outliers_are_marked_at_their_readings():
    workspace = spiked()
    run, readings = workspace.run, workspace.data.tables[0]["y"].iloc[SPIKES].tolist()
    marks = signals.rejected(run, run.result, ["y"])
    drawn = figures.signals(run.result, signals.recorded(run, ["y"]), rejected=marks)["data"]
    assert [trace["y"].tolist() for trace in drawn if trace["name"] == "outlier"] == [readings]
    drawn = figure.simulation(validated(workspace), "y")["data"]
    assert [trace["y"].tolist() for trace in drawn if trace["name"] == "Outliers"] == [readings]


def test_holding_out_fits_again_and_plots_both_simulations():
    workspace = spiked()
    press(workspace, "drop")
    validation_job.hold_out(workspace)
    until(lambda: not workspace.busy)
    assert len(workspace.run.result.dropped) == 2
    validation = validated(workspace)
    drawn = figure.simulation(validation, "y")
    simulated = {trace["xaxis"]: trace["y"] for trace in drawn["data"] if trace["name"] == "Simulated"}
    assert len(simulated["x"]) == 210
    np.testing.assert_array_equal(simulated["x2"], validation.held_out.simulation["y"])
    assert f"{int(validation.held_out.simulation_fit['y'])}." in drawn["layout"]["annotations"][1]["text"]


@pytest.mark.slow
def test_improving_is_one_step_that_can_be_undone():
    workspace = delayed()
    network, before = workspace.network, workspace.run
    assert press(workspace, "improve").checks_passed
    assert workspace.network.links[0].delay == 3
    assert "delay 3" in text(verdict.improvement(workspace, workspace.run, "here"))
    after = workspace.run
    workspace.undo()
    assert (workspace.network, workspace.run, workspace.stale) == (network, before, False)
    assert not verdict.improvement(workspace, before, "here")
    workspace.redo()
    assert workspace.run is after
    press(workspace, "undo")
    assert (workspace.network, workspace.run) == (network, before)


@pytest.mark.parametrize(
    ("value", "passed", "words"),
    [(5.0, False, "second opinion"), (5.0, True, "prefer it"), (2.3, False, None)],
)
def test_an_estimate_that_the_search_moved_out_of_its_interval_is_named(value, passed, words):
    workspace = work_on(lag().replace(derived={"twice": "2*b"}), simulate(lag(), 300, 1))
    result = replace(workspace.run.result, stderr={"twice": 0.1}, robust_stderr={}, checks_passed=passed)
    for each in (2.0, value):
        workspace.add_result(replace(result, derived={"twice": each}))
    before, after = workspace.runs[-2:]
    workspace.put(remedies.IMPROVE, {"before": before.id, "after": after.id, "changes": ["a change"]})
    said = text(verdict.improvement(workspace, after, "here"))
    assert ("moved twice from 2 to 5" in said and words in said) if words else "moved" not in said


@pytest.mark.slow
@pytest.mark.parametrize("meanwhile", ["edit", "cancel"])
def test_a_search_applies_nothing_after_an_edit_or_a_cancel(meanwhile):
    workspace = delayed()
    with workspace.lock:
        search = remedies.improve(workspace)
        if meanwhile == "edit":
            workspace.edit(lambda network: edits.set_order(network, ["y"], 2))
        else:
            search.cancel.set()
        network = workspace.network
    finish(search)
    assert (workspace.network, len(workspace.runs), search.error) == (network, 1, None)


def test_a_search_that_finds_nothing_says_so_and_is_not_offered_again():
    workspace = delayed()
    workspace.put(remedies.IMPROVE, remedies.Improvement(workspace.run.id, workspace.run.id, [])._asdict())
    assert "nothing better" in text(verdict.improvement(workspace, workspace.run, "here"))
    assert "improve" not in offered(workspace)


@pytest.mark.slow
def test_a_second_opinion_plots_each_estimate_under_each_assumption_and_belongs_to_its_run():
    noisy = lag(noise=0, sensor_noise=1.0).replace(start={"a": -0.9, "b": 0.5})
    workspace = work_on(lag(), simulate(noisy, 400, 1))
    finish(job := opinion.ask(workspace))
    assert opinion.ask(workspace) is job
    second, shown = job.result, list(walk(opinion.view(job.result)))
    assert "a" in second.dependent and shown[0].className == "note warning"
    (drawn,) = (part.figure for part in shown if hasattr(part, "figure"))
    assert drawn["layout"]["annotations"][1]["text"] == "<b>a</b> · depends"
    labels = drawn["layout"]["yaxis"]["ticktext"]
    plotted = {
        labels[row]: (value, trace["name"])
        for trace in drawn["data"]
        if trace["xaxis"] == "x2"
        for row, value in zip(trace["y"], trace["x"], strict=True)
    }
    words = {True: "passes its checks", False: "fails its checks"}
    assert plotted == {
        each.assumption: (each.result.parameters["a"], words[each.result.checks_passed])
        for each in second.opinions
    }
    assert drawn["data"][0]["x"] == [100 - each.mean_fit for each in second.opinions]
    assert opinion.asked(fitted(workspace)) is None


def test_nothing_is_offered_for_a_result_that_is_out_of_date():
    workspace = delayed()
    workspace.edit(lambda network: edits.set_order(network, ["y"], 2))
    assert offered(workspace) == {}
    with pytest.raises(InputError, match="Press Run first"):
        remedies.improve(workspace)


def test_validation_opens_on_the_worst_node_and_each_verdict_agrees_with_its_bars():
    def pair(delay):
        links = [{"from": "u", "to": "y", "b": [1]}, {"from": "u", "to": "z", "b": ["b"], "delay": delay}]
        nodes = [{"name": name, "a": [f"a{name}"], "noise": f"s{name}"} for name in "yz"]
        start = {"ay": -0.5, "az": -0.7, "b": 1, "sy": 0.1, "sz": 0.1}
        return Network(inputs=[{"name": "u"}], nodes=nodes, links=links, start=start)

    validation = validated(work_on(pair(1), simulate(pair(3), 300, 1)))
    assert [option["label"] for option in against_data.node_options(validation)] == ["z (fails)", "y"]
    shown = [against_data.of_node(validation, node) for node in "zy"] + [against_data.together(validation)]
    tones = []
    for parts in map(list, map(walk, shown)):
        traces = [trace for part in parts if hasattr(part, "figure") for trace in part.figure["data"]]
        red = any(len(t["x"]) and t["marker"]["color"] == "#e5484d" for t in traces if t.get("type") == "bar")
        (tone,) = (part.className for part in parts if getattr(part, "className", "").startswith("note"))
        assert tone == ("note warning" if red else "note good")
        tones.append(tone)
    assert tones[:2] == ["note warning", "note good"]


def test_the_verdict_on_held_out_rows_does_not_hide_checks_that_fail():
    workspace = spiked()
    result = workspace.run.result
    clean = replace(workspace.run.data, held_out=(simulate(lag(), 15, 2),))
    workspace.set_data(clean)
    workspace.add_result(result)
    said = text(against_data.overview(validated(workspace), result, stale=False))
    assert said.index("fails its checks") < said.index("held-out data") and "rows 41" in said


def test_a_search_that_made_the_simulation_worse_says_so_and_is_no_longer_highlighted():
    right = edits.update_link(lag(), 0, delay=3)
    workspace = work_on(right, simulate(right, 300, 1))
    before, earlier = workspace.run, validated(workspace).estimation.simulation_fit["y"]
    workspace.edit(lambda network: edits.update_link(network, 0, delay=9))
    after = fitted(workspace).run
    workspace.put(remedies.IMPROVE, remedies.Improvement(before.id, after.id, ["a change"])._asdict())
    figures = f"{percent(earlier)} to {percent(validated(workspace).estimation.simulation_fit['y'])}"
    assert f"still fail, and the search made the simulation worse for y ({figures})" in notes(workspace)
    assert "improve" in offered(workspace) and not highlighted(workspace)
    assert not highlighted(fitted(workspace))
    workspace.edit(lambda network: edits.update_link(network, 0, delay=8))
    assert highlighted(fitted(workspace)) == ["Improve the model"]


@pytest.mark.parametrize(
    ("after", "words", "tone"),
    [
        (
            {"y": 86.4, "z": 70.0},
            "worse for y (92.0% to 86.4%), and better for z (50.0% to 70.0%)",
            "warning",
        ),
        ({"y": None, "z": 50.0}, "worse for y (92.0% to unstable).", "warning"),
        ({"y": 91.9, "z": 70.0}, "held-out rows better for z", "info"),
        ({"y": 91.9, "z": 50.1}, "hardly changed", "info"),
    ],
)
def test_a_gain_in_one_node_does_not_hide_a_loss_in_another(after, words, tone):
    note = simulation_notes.after_search({"y": 92.0, "z": 50.0}, after, held_out=True, checks_passed=True)
    assert words in text(note) and note.className == f"note {tone}"


def test_held_out_rows_are_reported_in_place_of_the_advice_to_hold_some_out():
    table = simulate(lag(), 600, 1)
    quiet = simulate(lag(), 600, 1, noise_scale=0)["y"]
    table["y"] += 3 * (table["y"] - quiet) * (np.arange(600) > 300)
    workspace = work_on(lag(), table)
    assert HOLD_OUT in notes(workspace)
    workspace.set_data(replace(workspace.data, held_out=(simulate(lag(), 200, 2),)))
    validation = validated(fitted(workspace))
    seen, unseen = (percent(each.simulation_fit["y"]) for each in validation.comparisons.values())
    overview = text(against_data.overview(validation, workspace.run.result, stale=False))
    for said in (notes(workspace), overview):
        assert f"held-out rows to {unseen}, and the fitted rows to {seen}" in said and HOLD_OUT not in said
    assert "held-out rows pass the residual tests" in notes(workspace)
    assert HOLD_OUT not in text(against_data.of_node(validation, "y"))
    table = summaries.fits(validation)
    assert (table.head[-2:], table.rows[0][-2:]) == (
        ["Tests, estimation", "Tests, held-out"],
        ["fail", "pass"],
    )


@pytest.mark.parametrize(
    ("network", "step"), [(lag(), "orders and delays"), (templates.building(2), "finer grid")]
)
def test_a_second_opinion_with_no_fit_that_passes_gives_a_next_step_and_labels_its_bic(network, step):
    run = delayed().run
    result = replace(run.result, network=network, bic=-26367.94)
    second = SecondOpinion(tuple(Opinion(name, result, result.bic, {}, {}) for name in "AB"), (), False, ())
    assert "range across them" in second.summary and step in second.summary
    table = summaries.assumptions(second)
    assert table.rows[0][table.head.index("BIC on shared rows")] == "-26,367.9"
    assert "BIC-26,367.9" in text(views.summary(run, result))


def test_a_noise_level_at_zero_is_no_warning():
    lost, zero = value_warnings(lag(), [], undetermined=["a"], vanished=["sigma"])
    assert [verdict.warning(each).className for each in (lost, zero)] == ["note warning", "note info"]


def test_a_sensor_offset_has_the_unit_of_the_sensor_s_noise():
    network = lag(sensor_noise="sensor", sensor_offset="bias").replace(units={"sensor": "K"})
    assert units_of(network)["bias"] == "K"
