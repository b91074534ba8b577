"""Placement, studies and searches on physical models."""

import numpy as np
import pytest
from scipy.stats import chi2

from sysid_core import (
    InputError,
    check,
    fit,
    monte_carlo,
    propose_sensors,
    rank_inputs,
    rank_sensors,
    search_links,
    simulate,
    suggest,
    templates,
)
from sysid_core.analysis.design.placement import with_input, with_sensor
from sysid_core.analysis.selection.fit_scores import rescored
from sysid_core.analysis.selection.link_candidates import removable, with_candidates
from sysid_core.analysis.selection.links import link_tests, with_some_changes
from sysid_core.dashboard.panels.explore import runs
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.model import edits
from sysid_core.model.edits import circuits
from sysid_core.model.expression import read_expression
from tests.dashboard.support import fitted
from tests.explore.circuits import OUTPUT_ERROR, circuit, house, lag
from tests.explore.networks import build

STUDIED = {
    "a house with two experiments": house(
        per_experiment=["Ri"], start=house().start | {"Ri[2]": 1.2}, derived={"loss": "1/(Ro + Ri)"}
    ),
    "a prior": lag(priors={"C": [3, 0.1]}, derived={"tau": "R*C"}, start={"R": 2, "C": 3, "v": 0.05}),
}


@pytest.mark.slow
@pytest.mark.parametrize("key", STUDIED)
def test_fits_spread_as_predicted(key):
    """The spread of 60 runs is itself known to 9%."""
    table = monte_carlo(STUDIED[key], 200, 60, from_truth=True).to_pandas()
    assert list(table.index) == list(check(STUDIED[key]).predicted_stderr)
    assert (table["runs"] == 60).all()
    assert list(table["spread"]) == pytest.approx(list(table["predicted"]), rel=0.3)
    assert (table["bias"].abs() < 4 * table["bias_error"]).all()


def test_a_new_sensor_is_as_noisy_as_the_others():
    network = templates.building(3)
    places = rank_sensors(network)
    for place in places:
        by_hand = edits.update_signal(network, place.node, measured=True, sensor_noise="new")
        expected = check(edits.set_start(by_hand, {"new": network.start["sensor"]})).predicted_stderr
        assert place.errors == pytest.approx({name: expected[name] for name in network.parameters})
        assert check(with_sensor(network, place.node)).predicted_stderr == pytest.approx(expected)
    assert sorted(place.node for place in places) == ["envelope", "heater"]
    assert 0.01 < places[0].ratio <= places[1].ratio < 1


def test_the_sensor_that_a_circuit_needs_is_proposed():
    network = edits.fix_parameter(house(heated=False), "Ci", 1)
    assert propose_sensors(network).nodes == ("wall",)
    assert set(rank_sensors(network)[0].resolved) == {"Cw", "Ro", "Ri"}
    assert propose_sensors(lag()).remaining == ("C", "R")


def test_a_new_input_is_a_flow_of_the_usual_size():
    network = edits.fix_parameter(house(), "Ro", 1)
    extended = with_input(network, "wall")
    assert extended.start[extended.links[-1].b[0]] == 1
    assert all(place.ratio < 1 for place in rank_inputs(network))


def test_candidates_are_what_the_drawing_has():
    def added(network):
        links = with_candidates(network, None, None, 1).links[len(network.links) :]
        return {link.label: len(link.b) for link in links}

    assert added(templates.building()) == {"outdoor – indoor": 1, "heating → envelope": 1}
    assert added(house()) == {"out – room": 1, "heat → wall": 1}
    for chain in (templates.mass_chain(3), templates.mass_chain(3).replace(domain=None)):
        assert added(chain) == {"force → x1": 1, "force → x2": 1, "x3 – x1": 2}
    assert removable(house()) == [0, 1]
    assert removable(house(priors={"Ro": [1, 1]})) == [1]
    assert removable(templates.rod()) == []
    with pytest.raises(InputError, match="no delay or order to choose"):
        search_links(house(), simulate(house(), 50, 0), delay=2)


WINDOW = circuits.connect(templates.building(), "outdoor", "indoor")
R_WINDOW = WINDOW.parameters[-1]
WINDOW = edits.set_start(WINDOW, {R_WINDOW: 3.0})


@pytest.mark.slow
def test_a_window_is_found_and_becomes_part_of_the_heat_loss():
    drawn = templates.building()
    found = search_links(drawn, simulate(WINDOW, 400, 0))
    assert ([link.label for link in found.added], found.removed) == (["outdoor – indoor"], ())
    assert (found.network.bounds[R_WINDOW], found.network.units[R_WINDOW]) == ((0, None), "K/kW")
    loss = read_expression(found.network.derived["heat_loss"]).value(WINDOW.start)
    assert loss == pytest.approx(1 / (1.5 + 0.5) + 1 / 3)
    assert with_some_changes(drawn, found, found.added) == found.network
    assert with_some_changes(drawn, found, []) == drawn


@pytest.mark.slow
def test_a_window_that_is_not_there_is_removed():
    found = search_links(WINDOW, simulate(templates.building(), 400, 0), [])
    assert (found.added, [link.label for link in found.removed]) == ((), ["outdoor – indoor"])
    assert R_WINDOW not in found.network.bounds


def test_a_resistor_is_tested_by_its_conductance():
    result = fit(house(), simulate(house(), 60, 0))
    outer, inner, heater = link_tests(result)
    expected = chi2.logsf((result.parameters["Ro"] / result.stderr["Ro"]) ** 2, 1)
    assert np.log(outer.p_value) == pytest.approx(expected)
    assert (inner.insignificant, heater.p_value) == (False, None)


def test_models_of_different_sizes_are_scored_on_the_same_rows():
    data = simulate(templates.building(), 300, 0)
    small = fit(templates.building(1), data)
    again = fit(templates.building(1), data, skip_rows=2)
    score = rescored(small, data, 2)
    assert (small.observations, score["observations"]) == (299, 298)
    assert score["bic"] == pytest.approx(again.bic, abs=0.1)


@pytest.mark.slow
def test_the_order_search_finds_a_dead_time_and_where_the_noise_is():
    drawn = circuit({"y": {"capacity": "tau", "a": [1], "noise": "s"}}, [("u", "y", ["k"])])
    truth = circuit(
        {"y": {"capacity": 5, "a": [1], **OUTPUT_ERROR}},
        [("u", "y", [2], 2.4)],
        start={"v": 0.05},
        sample_time=1,
    )
    data = simulate(truth, 300, 0)
    found = suggest(drawn, data)
    assert found.candidates[0].changes == (
        "u → y: with a dead time",
        "y: no white noise in the equation",
        "y: with sensor noise",
    )
    assert fit(found.network, data).parameters["dead_u_y"] == pytest.approx(2.4, abs=0.1)
    for lags in ({"max_order": 3}, {"max_delay": 5}):
        with pytest.raises(InputError, match="no orders or delays in samples"):
            suggest(drawn, data, **lags)


@pytest.mark.slow
def test_the_order_search_keeps_what_has_a_bound_in_discrete_time():
    truth = build({"y": {"a": [-0.7]}}, [("u", "y", [1], 3)], start={"sigma": 0.1})
    drawn = build({"y": {"a": ["-exp(-1/tau)"]}}, [("u", "y", ["b"])], bounds={"tau": [0, None]})
    found = suggest(drawn, simulate(truth, 200, 0), max_order=2, max_delay=4, sensor_noise=False)
    assert found.candidates[0].changes == ("u → y: delay 3, 1 coefficient",)
    assert found.network.nodes == drawn.nodes


@pytest.mark.slow
def test_runs_of_different_sizes_are_ranked_together():
    workspace = Workspace(Work.of(templates.building(), WorkingData.simulated(templates.building(), 200)))
    for capacities in (1, 2):
        workspace.set_network(templates.building(capacities))
        fitted(workspace)
    known = {run.id: runs.facts(run) for run in workspace.runs}
    assert [run.summary["observations"] for run in workspace.runs] == [199, 198]
    (group,) = runs.comparable(runs.on_shared_rows(workspace.runs, known), known)
    assert [len(run.network.nodes) for run in group] == [2, 1]
    assert group[0].summary["bic"] == pytest.approx(workspace.runs[1].summary["bic"])
