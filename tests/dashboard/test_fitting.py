import re
import threading
from dataclasses import replace

import numpy as np
import pytest

from sysid_core import Network, Settings
from sysid_core.dashboard.panels.results import views
from sysid_core.dashboard.panels.run import live_graphs, run_bar
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.live_fit import without_truth
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from tests.dashboard.support import example, finish, fitted, lag, small_work, until


def held(workspace):
    fit = workspace.start_fit(paused=True)
    until(lambda: fit.at_rest)
    return fit


def test_the_opening_example_finds_the_truth_without_being_told_it():
    workspace = fitted(example())
    result, truth = workspace.run.result, workspace.data.truth
    assert result.status == "converged" and not result.warnings
    for name, value in result.parameters.items():
        assert abs(value - truth[name]) < 3 * result.stderr[name]
        assert result.start[name] != truth[name]


def test_a_guess_of_the_users_own_is_used():
    data = WorkingData.simulated(lag(), 30, noise_scale=2)
    assert without_truth(lag(), data).start == {}
    guess = lag().replace(start={"a": -0.1})
    assert without_truth(guess, data) == guess
    assert without_truth(lag(), replace(data, truth=None)) == lag()


def test_each_step_is_one_iteration_and_stepping_changes_no_number():
    workspace = example()
    fit = held(workspace)
    for count in (2, 3):
        fit.step()
        until(lambda: fit.at_rest)
        assert len(fit.history) == count
    assert run_bar.status(workspace)["detail"] == "iteration 3"
    fit.resume()
    finish(fit.job)
    assert workspace.run.result.parameters == pytest.approx(fitted(example()).run.result.parameters, rel=1e-9)


def test_stop_keeps_what_was_reached_and_says_that_it_is_not_final():
    workspace = example()
    fit = held(workspace)
    fit.stop()
    finish(fit.job)
    assert workspace.live is None and workspace.run.status == "cancelled"
    assert "not final" in str(views.notes(workspace.run.result, False))


def test_settings_reach_a_fit_in_progress():
    workspace = example()
    fit = held(workspace)
    workspace.set_solver(settings=Settings(penalty=77, adaptive=False))
    fit.step()
    until(lambda: len(fit.history) == 2)
    assert [step.penalty for step in fit.history] == [10, 77]
    fit.discard()


def test_a_paused_fit_holds_up_nobody():
    pool = Pool(1)
    paused = held(example(pool=pool))
    assert fitted(example(pool=pool)).run.status == "converged"
    assert len(paused.history) == 1
    paused.discard()


def test_a_queued_fit_shows_its_place_and_can_be_stopped():
    pool, release = Pool(1), threading.Event()
    Workspace(pool=pool).start_job("long", lambda job: release.wait())
    workspace = example(pool=pool)
    fit = workspace.start_fit()
    assert "number 1 in the queue" in run_bar.status(workspace)["detail"]
    fit.stop()
    finish(fit.job)
    assert workspace.live is None and not workspace.runs
    release.set()


def test_a_fit_of_replaced_work_never_shows_up():
    workspace = example()
    fit = held(workspace)
    workspace.open(lag())
    finish(fit.job)
    assert workspace.run is None and not workspace.runs


def test_an_edit_during_a_fit_makes_its_result_stale():
    workspace = Workspace(small_work())
    fit = held(workspace)
    workspace.set_network(lag(offset="c"))
    workspace.put("pace", "full")
    fit.resume()
    finish(fit.job)
    assert run_bar.status(workspace)["state"] == "stale"


FAULTS = {
    "too few rows": lambda table: table.head(1),
    "empty column": lambda table: table.assign(y=np.nan),
    "absent column": lambda table: table.drop(columns="y"),
    "infinity": lambda table: table.assign(y=np.where(table.index == 7, np.inf, table.y)),
    "constant output": lambda table: table.assign(y=1.0),
    "constant input": lambda table: table.assign(u=0.0),
    "huge": lambda table: table.assign(y=table.y * 1e200),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_numerical_fault_ends_in_advice_and_never_in_nan(fault):
    workspace = Workspace(small_work())
    workspace.set_data(WorkingData(tables=(FAULTS[fault](workspace.data.tables[0]),)))
    status = run_bar.status(fitted(workspace))
    assert workspace.live is None
    assert status["state"] in ("refused", "diverged", "max_iterations", "converged")
    assert status["advice"] or workspace.run.result.warnings
    if workspace.run:
        result = workspace.run.result
        shown = [views.summary(workspace.run, result), views.parameters(result, None, ["a", "b"])]
        assert "nan" not in f"{shown} {live_graphs.figures(workspace)}".lower()


def test_the_run_bar_says_when_newton_steps_did_a_real_share():
    workspace = fitted(example())
    assert run_bar.status(workspace)["advice"] == ""
    workspace.set_solver(settings=Settings(absolute_tolerance=1e6))
    status = run_bar.status(fitted(workspace))
    assert status["headline"].startswith("Converged")
    assert re.fullmatch(
        r"ADMM stopped about \d+ standard errors from the answer, and Newton steps did the rest\.",
        status["advice"],
    )
    only_iteration = live_graphs.figures(workspace)["live-penalty"]["data"][0]
    assert (only_iteration["y"][:2], only_iteration["mode"]) == ([10, None], "lines+markers")


def test_the_run_bar_says_when_a_fit_started_from_a_piece(monkeypatch):
    monkeypatch.setattr("sysid_core.engine.tuning.PIECE_ROWS", 100)
    status = run_bar.status(fitted(example()))
    assert status["advice"] == "ADMM started from a fit to a piece of the data."


def test_a_diverged_run_is_named_and_shows_its_advice_in_place_of_scores():
    workspace = fitted(Workspace(small_work()))
    run = workspace.add_result(replace(workspace.run.result, status="diverged", message="Raise ρ."))
    status = run_bar.status(workspace)
    assert (status["headline"], status["advice"]) == ("Diverged", "Raise ρ.")
    assert "AIC" not in str(views.summary(run, run.result))


@pytest.mark.parametrize(("network", "data"), [(Network(), WorkingData()), (lag(), WorkingData())])
def test_unfinished_work_is_refused_with_the_next_step(network, data):
    workspace = Workspace()
    workspace.open(network, data)
    status = run_bar.status(fitted(workspace))
    assert status["state"] == "refused" and not workspace.runs
    assert ("Data tab" if network.nodes else "Draw") in status["advice"]
