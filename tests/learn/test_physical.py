"""Learn's tabs on a user's physical model."""

from dataclasses import replace

import numpy as np
import pytest

from sysid_core import simulate
from sysid_core.analysis.teaching import landscape
from sysid_core.analysis.teaching.replay import Setup, replay
from sysid_core.dashboard.panels.learn import step_player
from sysid_core.dashboard.panels.learn.tab_jobs import Replay
from sysid_core.engine.settings import Settings
from tests.explore.circuits import OUTPUT_ERROR, circuit

LAG = circuit(
    {"y": {"capacity": "tau", "a": [1], **OUTPUT_ERROR}},
    [("u", "y", ["k"])],
    start={"tau": 4, "k[1]": 2, "k[2]": 3, "v": 0.1},
    bounds={"tau": [0, None]},
    units={"tau": "s"},
    per_experiment=["k"],
    initial="zero",
    sample_time=1,
)


@pytest.fixture(scope="module")
def setup():
    tables = tuple(simulate(LAG, 60, number, experiment=number) for number in (1, 2))
    return Setup(LAG.replace(start={"tau": 9, "k": 1}), tables, "ml", Settings(search=False))


@pytest.mark.slow
def test_the_landscape_is_the_likelihood_and_stays_within_the_bounds(setup):
    best = setup.fit()
    spans = {name: landscape.span(best, name, zoom=2) for name in ("tau", "k[2]")}
    ground = next(landscape.survey(setup, best, spans))
    assert 0 < ground.x[0] < 0.1 and ground.y[0] < 0

    def by_hand(tau, gain):
        errors, pole = [], np.exp(-1 / tau)
        for table, k in zip(setup.tables, (best.parameters["k[1]"], gain), strict=True):
            pulse = np.append(0, k * (1 - pole) * pole ** np.arange(59))
            errors += [*(table["y"] - np.convolve(table["u"], pulse)[:60])]
        return 60 * (np.log(2 * np.pi * np.mean(np.square(errors))) + 1)

    expected = [[by_hand(tau, gain) for tau in ground.x] for gain in ground.y]
    np.testing.assert_allclose(ground.costs, expected, atol=0.01)
    assert landscape.follow(setup).legs[0].iterates[0] == pytest.approx({"tau": 9, "k[1]": 1, "k[2]": 1})


@pytest.mark.slow
def test_the_player_gets_a_copy_for_each_experiment_and_the_filter_comes_first(setup):
    result = setup.fit()
    trace = replay(setup, result, "tau")
    shown = step_player.describe(Replay(trace, result, None), None)
    assert (shown["blocks"], shown["unit"], shown["copies"]) == (True, "s", ["experiment 1", "experiment 2"])
    assert trace.exact and shown["consensus"][0] == pytest.approx(9)
    assert shown["estimates"][1] == shown["estimates"][0] != shown["estimates"][2]


@pytest.mark.slow
def test_a_run_on_uneven_stamps_is_replayed_against_its_own_rows():
    table = simulate(LAG, seed=0, times=np.cumsum(np.random.default_rng(0).exponential(1, 60)))
    uneven = Setup(LAG.replace(sample_time=None), (table,), "ml", Settings(search=False))
    trace = replay(uneven, uneven.fit())
    assert (trace.parameter, trace.exact) == ("tau", True)
    np.testing.assert_array_equal(trace.reference, table["y"])


def test_a_run_that_cannot_be_retraced_is_narrated_by_the_replay_s_own_numbers(setup):
    elsewhere = replace(setup.fit(), start={"tau": 0.5, "k[1]": 20, "k[2]": 20, "v": 1})
    trace = replay(setup, elsewhere, "tau")
    assert not trace.exact
    assert [step.parameters["tau"] for step in trace.history] == pytest.approx(trace.consensus[1:])
    told = step_player.describe(Replay(trace, elsewhere, None), None)
    assert told["ending"].startswith("The run itself went another way.") and "another path" in told["source"]
