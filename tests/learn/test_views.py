"""The replay, the sweeps and the landscape, against the engine and against least squares."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from sysid_core.analysis.teaching import landscape, sweeps
from sysid_core.analysis.teaching.replay import Setup, replay
from sysid_core.engine.fit import fit
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model.simulate import simulate
from tests.dashboard.support import lag
from tests.learn.support import setup_of


def test_a_replay_repeats_a_run_whose_penalty_was_changed_on_the_way():
    setup = setup_of("hidden").with_settings(adaptive=True, penalty=300.0)

    def meddle(iteration):
        return replace(setup.settings, penalty=3.0, adaptive=False) if iteration.number == 4 else None

    result = fit(setup.network, setup.tables[0], "ml", meddle, settings=setup.settings)
    trace = replay(setup, result, "loss")
    assert len({step.penalty for step in result.history}) > 2
    assert trace.exact
    assert trace.consensus[1:] == pytest.approx(
        [step.parameters["loss"] for step in result.history], rel=1e-7
    )


@pytest.mark.parametrize("objective", ["ml", "paper"])
def test_a_replay_repeats_a_run_that_the_search_started(objective):
    setup = replace(setup_of("penalty"), objective=objective, settings=Settings(use_start=False))
    assert replay(setup, setup.fit()).exact


def test_a_replay_on_other_data_says_that_it_differs():
    setup = setup_of("hidden")
    assert not replay(replace(setup, tables=(setup.tables[0][:40],)), setup.fit()).exact


def test_each_substep_sets_one_row_of_the_trace():
    setup = replace(setup_of("hidden"), objective="paper").with_settings(max_iterations=3)
    trace, solver = replay(setup, setup.fit(), "alpha"), setup.solver()
    for k in range(3):
        for done, _ in enumerate(solver.substeps(), 1):
            state = solver.snapshot()
            copies = state.copies[state.copies["parameter"] == "alpha"]
            assert state.parameters["alpha"] == pytest.approx(trace.consensus[k + 1])
            assert state.signals["T2"].to_numpy()[trace.rows] == pytest.approx(
                trace.estimates[k + (done >= 2)]
            )
            links = (
                copies["node"] != copies["source"]
            ).to_numpy()  # a node's own coefficient also holds loss
            assert copies["local"][links].tolist() == pytest.approx(trace.local[k + (done >= 3), links])
        assert copies["dual"].to_numpy() == pytest.approx(trace.duals[k + 1])


def test_a_trace_shows_the_first_gap_of_a_measured_signal():
    table = simulate(lag(), 400, seed=0)
    table.loc[300:304, "y"] = np.nan
    setup = Setup(lag(), (table,), "ml", Settings())
    trace = replay(setup, setup.fit(), "no such parameter", "no such node")
    assert (trace.parameter, trace.signal) == ("a", "y")
    assert trace.rows[np.isnan(trace.reference)].tolist() == [300, 301, 302, 303, 304]
    assert np.isfinite(trace.estimates).all()
    assert trace.errors is None


def test_the_landscape_is_the_sum_of_squares():
    table = simulate(lag(), 50, seed=0)
    setup = Setup(lag(), (table,), "paper", Settings())
    coarse, *_, fine = landscape.survey(setup, sweeps.best_fit(setup), {"b": (1, 3), "a": (-1, 0)})
    u, y = table["u"].to_numpy(), table["y"].to_numpy()
    squares = [[((y[1:] + a * y[:-1] - b * u[:-1]) ** 2).sum() for b in fine.x] for a in fine.y]
    assert fine.costs == pytest.approx(np.array(squares))
    assert coarse.costs.size < fine.costs.size / 10
    assert fine.start_at(2.0, -0.5) == {"b": 2.0, "a": -0.5}
    with pytest.raises(InputError, match="two different parameters"):
        next(landscape.survey(setup, fine.best, {"a": (0, 1)}))


def test_a_span_holds_both_optima_and_zooms_on_the_better():
    best = setup_of("optima", "Search").fit()
    low, high = landscape.span(best, "q")
    assert low < best.parameters["q"] < best.rivals[0].parameters["q"] < high
    closer = landscape.span(best, "q", 0.25)
    assert closer[0] < best.parameters["q"] < closer[1]
    assert closer[1] - closer[0] == pytest.approx((high - low) / 4)


def test_a_path_begins_at_the_start_and_has_a_leg_for_the_search():
    setup = setup_of("optima", "Search")
    first, *_, last = landscape.follow(setup).legs
    assert first.iterates[0] == setup.network.start
    assert first.polish[-1]["p"] < 0.3
    assert (last.iterates + last.polish)[-1] == pytest.approx(setup.fit().parameters)


@pytest.mark.parametrize("present", [1e-7, 0.01, 10.0, 40.0, 1e4, 3e8])
def test_the_sweep_holds_the_present_penalty(present):
    values = sweeps.penalties(present)
    assert values[0] <= present <= values[-1]
    assert len(set(values)) == 13


def test_the_sweep_also_adapts_if_the_settings_do_and_can_be_cancelled():
    setup, cancel = setup_of("adaptation"), threading.Event()
    *_, attempts = sweeps.sweep_penalty(setup, (1e4,))
    assert [(a.adaptive, a.outcome) for a in attempts] == [(False, "slow"), (True, "converged")]
    cancel.set()
    assert list(sweeps.sweep_penalty(setup, (1e4,), cancel)) == []
