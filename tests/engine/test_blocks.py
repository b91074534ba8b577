"""Fits by blocks: what bounds, priors, units and experiments do to the answer, and how ADMM gets there."""

import threading

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import sysid_core as sysid
from benchmarks.physical_networks import experiment
from sysid_core import limits
from sysid_core.engine.kalman_fit.added_noise import relaxed
from sysid_core.engine.kalman_fit.prepare import prepare_blocks
from sysid_core.engine.kalman_fit.run import BlockRun
from sysid_core.engine.kalman_fit.starts import Starts
from sysid_core.engine.run_channel import Channel
from tests.model.physical_networks import HOUSE, continuous

PLAIN_HOUSE = HOUSE.replace(priors={}, per_experiment=[])
ALONE = sysid.Settings(polish=False)


def blind(network):
    return network.replace(start={})


def lag(**fields):
    """tau dy/dt + y = gain u, measured with noise."""
    return continuous(
        **{
            "inputs": [{"name": "u"}],
            "nodes": [{"name": "y", "capacity": "tau", "a": [1], "noise": 0, "sensor_noise": "sv"}],
            "links": [{"from": "u", "to": "y", "b": ["gain"]}],
            "start": {"tau": 5.0, "gain": 2.0, "sv": 0.1},
        }
        | fields
    )


def distance(result, values):
    return max(abs(value - values[name]) / result.stderr[name] for name, value in result.parameters.items())


@pytest.fixture(scope="module")
def house():
    random = np.random.default_rng(0)
    inputs = {
        "outside": np.cumsum(random.normal(size=500)),
        "heater": np.repeat(random.uniform(0, 2, 50), 10),
    }
    data = sysid.simulate(PLAIN_HOUSE, seed=0, inputs=inputs, times=np.cumsum(random.uniform(0.5, 1.5, 500)))
    data = data.set_axis(["time", *data.columns[1:]], axis=1)
    data.attrs = {}
    return data, sysid.fit(blind(PLAIN_HOUSE), data)


def test_a_house_needs_no_guess(house):
    _, result = house
    assert (result.status, result.warnings) == ("converged", ())
    assert distance(result, HOUSE.start) < 3
    Ro, Ri = result.parameters["Ro"], result.parameters["Ri"]
    assert result.derived == {"heat_loss": pytest.approx(1 / (Ro + Ri))}
    variance = result.covariance.loc[["Ro", "Ri"], ["Ro", "Ri"]].to_numpy().sum()
    assert result.stderr["heat_loss"] == pytest.approx(np.sqrt(variance) / (Ro + Ri) ** 2)


@pytest.mark.parametrize(
    ("time", "kelvin", "power"), [(1e6, 1, 1), (1e-6, 1, 1), (1, 1e6, 1e-6), (1, 1e-6, 1), (1, 1, 1e6)]
)
def test_units_change_only_what_they_should(house, time, kelvin, power):
    data, result = house
    scaled = sysid.fit(
        blind(PLAIN_HOUSE),
        data * pd.Series({"time": time, "outside": kelvin, "room": kelvin, "heater": power}),
    )
    R, C = kelvin / power, power * time / kelvin
    factors = {"Ro": R, "Ri": R, "Cw": C, "Ci": C, "heat_loss": 1 / R, "sw": kelvin / time**0.5, "sv": kelvin}
    assert scaled.values == pytest.approx({n: v * factors[n] for n, v in result.values.items()}, rel=1e-4)
    assert scaled.stderr == pytest.approx({n: v * factors[n] for n, v in result.stderr.items()}, rel=1e-3)
    assert scaled.log_likelihood == pytest.approx(
        result.log_likelihood - result.observations * np.log(kelvin), abs=1e-3
    )
    assert scaled.iterations == result.iterations


def test_another_named_time_unit_converts_the_rates(house):
    data, result = house
    in_days = sysid.fit(blind(PLAIN_HOUSE).replace(time_unit="d"), data.rename(columns={"time": "time (h)"}))
    assert in_days.parameters["Cw"] == pytest.approx(result.parameters["Cw"] / 24, rel=1e-4)


def test_kelvin_and_celsius_give_one_answer(house):
    data, result = house
    warm = sysid.fit(blind(PLAIN_HOUSE), data.assign(outside=data.outside + 273.15, room=data.room + 273.15))
    assert distance(result, warm.parameters) < 0.01


def test_admm_alone_gets_there_and_one_block_has_no_primal_residual(house):
    data, result = house
    alone = sysid.fit(blind(PLAIN_HOUSE), data, settings=ALONE)
    assert (alone.status, alone.polish) == ("converged", ())
    assert distance(result, alone.parameters) < 0.1 < distance(result, alone.start) / 50
    assert {step.primal_residual for step in alone.history} == {0.0}
    assert alone.iterations < 40


@pytest.mark.parametrize("settings", [sysid.Settings(), ALONE])
def test_an_active_bound_gives_the_fit_with_that_value_fixed(settings):
    data = sysid.simulate(lag(), 300, 0)
    bounded = sysid.fit(lag(start={}, bounds={"tau": (0, 4.5)}), data, settings=settings)
    node = lag().nodes[0].replace(capacity=4.5)
    fixed = sysid.fit(lag(start={}, nodes=[node]), data)
    assert (bounded.status, bounded.at_bound, bounded.parameters["tau"]) == ("converged", ("tau",), 4.5)
    assert bounded.stderr == {"tau": None, "gain": pytest.approx(fixed.stderr["gain"], rel=0.01)}
    assert distance(fixed, bounded.parameters) < 0.1
    assert max(step.primal_residual for step in bounded.history) > 0
    assert "tau is at its bound" in bounded.warnings[0]


def test_a_positive_value_that_is_best_at_zero_is_zero():
    truth = lag(
        inputs=[{"name": "u"}, {"name": "w"}], links=[*lag().links, {"from": "w", "to": "y", "b": ["g"]}]
    )
    data = sysid.simulate(truth.replace(start=truth.start | {"g": -0.2}), 300, 0)
    result = sysid.fit(truth.replace(start={}, bounds={"g": (0, None)}), data)
    assert (result.status, result.at_bound, result.undetermined, result.parameters["g"]) == (
        "converged",
        ("g",),
        (),
        0,
    )
    assert result.log_likelihood == pytest.approx(sysid.fit(blind(lag()), data).log_likelihood, abs=0.01)


@pytest.mark.parametrize("settings", [sysid.Settings(), ALONE])
def test_a_prior_is_one_more_measurement_and_stays_out_of_the_likelihood(settings):
    network = continuous(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "sensor_noise": 0.5}],
        links=[{"from": "u", "to": "y", "b": ["g"]}],
    )
    data = sysid.simulate(network.replace(start={"g": 2.0}), 100, 0)
    result = sysid.fit(network.replace(priors={"g": (1.5, 0.05)}), data, settings=settings)
    precision = (data.u**2).sum() / 0.25 + 400
    assert result.parameters["g"] == pytest.approx(
        (data.u @ data.y / 0.25 + 1.5 * 400) / precision, abs=0.003
    )
    assert result.stderr["g"] == pytest.approx(precision**-0.5, rel=1e-3)
    errors = (data.y - result.parameters["g"] * data.u) / 0.5
    assert result.log_likelihood == pytest.approx(
        -(errors @ errors) / 2 - 100 * np.log(0.5 * np.sqrt(2 * np.pi))
    )
    assert result.aic == pytest.approx(2 - 2 * result.log_likelihood)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_product_is_determined_where_its_factors_are_not(time):
    data = sysid.simulate(lag(sample_time=1.0), 300, 0)
    tau = sysid.fit(blind(lag()), data)
    fields = {"start": {}, "derived": {"tau": "R*C", "ratio": "R/C"}}
    network = lag(nodes=[lag().nodes[0].replace(capacity="R*C")], **fields)
    if time == "discrete":
        node = {"name": "y", "a": ["-exp(-1/(R*C))"], "noise": 0, "sensor_noise": "sv"}
        network = sysid.Network(
            inputs=[{"name": "u"}], nodes=[node], links=[{"from": "u", "to": "y", "b": ["b"]}], **fields
        )
    result = sysid.fit(network, data)
    assert (result.status, result.undetermined) == ("converged", ("R", "C", "ratio"))
    assert result.derived["tau"] == pytest.approx(tau.parameters["tau"], abs=0.2 * tau.stderr["tau"])
    assert result.stderr["tau"] == pytest.approx(tau.stderr["tau"], rel=0.02)
    assert result.stderr["R"] is None


def test_a_derived_quantity_of_an_affine_network_has_a_standard_error():
    truth = sysid.templates.chain(1)
    a, b = truth.parameters[0], truth.parameters[-1]
    result = sysid.fit(
        truth.replace(derived={"sum": f"{a} + 2*{b}", "variance": "sigma^2"}), sysid.simulate(truth, 300, 0)
    )
    weights = pd.Series({a: 1, b: 2})
    assert result.stderr["sum"] ** 2 == pytest.approx(
        weights @ result.covariance.loc[[a, b], [a, b]] @ weights
    )
    assert result.stderr["variance"] == pytest.approx(
        2 * result.noise["sigma"] * result.noise_stderr["sigma"]
    )


def test_experiments_share_what_is_not_their_own():
    truth = lag(per_experiment=["gain", "sv"], derived={"speed": "gain/tau"})
    truth = truth.replace(start=truth.start | {"gain[2]": -1.0, "sv[2]": 0.3})
    data = [sysid.simulate(truth, 200, number, experiment=number) for number in (1, 2)]
    result = sysid.fit(blind(truth), data, settings=ALONE)
    assert distance(result, {"tau": 5, "gain[1]": 2, "gain[2]": -1}) < 3
    assert result.noise == pytest.approx({"sv[1]": 0.1, "sv[2]": 0.3}, rel=0.15)
    assert list(result.derived) == ["speed[1]", "speed[2]"]
    primal = [step.primal_residual for step in result.history]
    assert 0 < primal[-1] < primal[0] / 3


@pytest.mark.parametrize("dead", [0.0, 3.0, 7.0, 7.4, 21.0])
def test_a_dead_time_is_found_also_where_it_is_a_whole_number_of_samples(dead):
    truth = lag(
        sample_time=1.0, initial="zero", links=[{"from": "u", "to": "y", "b": ["gain"], "delay": "dead"}]
    )
    u = np.repeat(np.random.default_rng(1).choice([-1.0, 1.0], 30), 10) * (np.arange(300) > 0)
    data = sysid.simulate(truth.replace(start=truth.start | {"dead": dead}), 300, 0, inputs={"u": u})

    def misses(values):
        since = np.maximum(np.arange(300)[:, None] - np.arange(1, 300) - values[2], 0)
        return values[1] * (1 - np.exp(-since / values[0])) @ np.diff(u) - data.y

    fits = [least_squares(misses, [5, 2, max(dead + side, 0)], bounds=(0, np.inf)) for side in (-0.3, 0.3)]
    result = sysid.fit(blind(truth), data)
    assert result.status == "converged"
    found = misses([result.parameters[name] for name in ("tau", "gain", "dead")])
    # Each side of a kink can have an optimum of its own.
    assert found @ found / 2 < max(fit.cost for fit in fits) + 0.01 * 0.1**2


@pytest.mark.parametrize(("hold", "dead", "tau"), [(1, 40.3, 2.0), (1, 7.5, 0.7), (25, 160.5, 30.0)])
def test_a_long_dead_time_is_found_among_its_many_optima(hold, dead, tau):
    truth = lag(sample_time=1.0, links=[{"from": "u", "to": "y", "b": ["gain"], "delay": "dead"}])
    truth = truth.replace(start=truth.start | {"dead": dead, "tau": tau})
    u = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], 600), hold)[:600]
    assert distance(sysid.fit(blind(truth), sysid.simulate(truth, 600, 0, inputs={"u": u})), truth.start) < 4


@pytest.mark.parametrize("sensor_noise", ["sv", None])
def test_data_without_noise_is_recovered_exactly(sensor_noise):
    truth = PLAIN_HOUSE.replace(
        nodes=[HOUSE.nodes[0].replace(noise=0), HOUSE.nodes[1].replace(sensor_noise=sensor_noise)],
        start={name: HOUSE.start[name] for name in HOUSE.parameters},
    )
    result = sysid.fit(blind(truth), sysid.simulate(truth, 300, 0, noise_scale=0))
    assert (result.status, result.undetermined) == ("converged", ())
    assert result.parameters == pytest.approx(truth.start, rel=1e-6)
    assert result.noise == ({"sv": 0} if sensor_noise else {})


def test_an_exact_sensor_that_no_noise_reaches_and_that_is_missed_is_named():
    data = sysid.simulate(lag(), 300, 0)
    result = sysid.fit(lag(start={}, nodes=[lag().nodes[0].replace(sensor_noise=None)]), data)
    assert result.stderr == pytest.approx(sysid.fit(blind(lag()), data).stderr, rel=0.01)
    assert "No noise reaches the exact sensor of 'y'" in result.warnings[0]


def test_a_noise_level_that_is_best_at_zero_leaves_the_likelihood_of_the_smaller_model():
    data = sysid.simulate(lag(), 300, 3)
    larger = sysid.fit(lag(start={}, nodes=[lag().nodes[0].replace(noise="s")]), data)
    smaller = sysid.fit(blind(lag()), data)
    assert (larger.noise["s"], larger.at_bound) == (0, ("s",))
    assert larger.log_likelihood == pytest.approx(smaller.log_likelihood, abs=0.01)
    assert larger.stderr == pytest.approx(smaller.stderr, rel=0.01)


def test_a_repeated_stamp_of_an_exact_sensor_is_no_second_measurement():
    truth = lag(nodes=[lag().nodes[0].replace(noise="sv", sensor_noise=None)])
    data = sysid.simulate(truth, seed=0, times=np.sort([*range(200), 50, 120]))
    assert distance(sysid.fit(blind(truth), data), truth.start) < 3


def test_stepping_by_hand_is_the_run_that_a_fit_shows(house):
    data, result = house
    solver = sysid.Solver(PLAIN_HOUSE.replace(start=result.start), data)
    assert list(solver.substeps()) == ["signals", "parameters", "consensus", "duals"]
    for _ in range(result.iterations - 1):
        solver.step()
    state = solver.snapshot()
    assert state.parameters == pytest.approx(result.history[-1].parameters, rel=1e-6)
    assert list(state.copies["parameter"]) == list(result.parameters)
    assert solver.cost(result.parameters) == pytest.approx(result.cost, abs=1e-3)
    assert solver.cost(result.parameters | {"Ro": -1.0}) == np.inf


@pytest.mark.parametrize("after", [0, 2])
def test_a_stop_gives_no_estimate(house, after):
    cancel = threading.Event()
    if not after:
        cancel.set()
    result = sysid.fit(PLAIN_HOUSE, house[0], callback=lambda step: step.number == after, cancel=cancel)
    assert (result.status, result.iterations, result.log_likelihood) == ("cancelled", after, None)
    assert set(result.stderr.values()) == {None}


def test_the_textbook_preset_runs_too(house):
    data, result = house
    plain = sysid.fit(PLAIN_HOUSE, data, settings="textbook")
    assert plain.status == "converged" and distance(result, plain.parameters) < 0.1


def test_what_the_filter_cannot_do_is_refused_with_a_way_out(house):
    with pytest.raises(sysid.InputError, match="Choose maximum likelihood"):
        sysid.fit(PLAIN_HOUSE, house[0], "paper")
    names = [f"y{i}" for i in range(limits.BLOCK_STATES + 1)]
    large = continuous(
        nodes=[{"name": name, "a": [1]} for name in names],
        links=[{"from": "y0", "to": name, "b": ["k"]} for name in names[1:]],
    )
    with pytest.raises(
        sysid.InputError, match=r"121 states.*limit for one block is 120\. Use a coarser grid"
    ):
        sysid.fit(large, house[0])
    with pytest.raises(sysid.InputError, match="Too few rows"):
        sysid.fit(PLAIN_HOUSE, house[0][:6])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 9])
def test_circuits_and_masses_with_hidden_nodes_need_no_guess(seed):
    truth, data = experiment(seed)
    best = sysid.fit(truth, data, settings=sysid.Settings(search=False))
    assert sysid.fit(blind(truth), data).log_likelihood > best.log_likelihood - 0.01


def test_only_a_complete_guess_that_the_fit_confirms_spares_the_search(house):
    data, best = house

    def searches(start):
        said = []
        result = sysid.fit(PLAIN_HOUSE.replace(start=start), data, notify=said.append)
        assert distance(result, best.parameters) < 0.05
        return sum(text.startswith("Comparing") for text in said)

    assert searches(best.parameters) == 2
    assert searches({name: 3 * value for name, value in best.parameters.items()}) > 4
    assert searches(dict(list(best.parameters.items())[1:])) > 4


def test_a_guess_at_a_false_optimum_is_overruled_though_the_fit_confirms_it():
    """The gain of u is the same at -k, and only the weak input w tells the two apart."""
    truth = lag(
        inputs=[{"name": "u"}, {"name": "w"}],
        links=[{"from": "u", "to": "y", "b": ["k^2"]}, {"from": "w", "to": "y", "b": ["k/20"]}],
        start={"tau": 5.0, "k": 1.5, "sv": 0.1},
    )
    data, wrong = sysid.simulate(truth, 400, 0), truth.replace(start=truth.start | {"k": -1.5})
    alone = sysid.fit(wrong, data, settings=sysid.Settings(search=False))
    assert alone.parameters == pytest.approx({"tau": 5.0, "k": -1.5}, rel=0.1)
    result = sysid.fit(wrong, data)
    assert distance(result, truth.start) < 4
    assert any("The starting values led to" in warning for warning in result.warnings)


def test_a_run_from_the_relaxed_network_is_one_run_and_shows_only_the_users_noise(house):
    data, result = house
    cost = prepare_blocks(blind(PLAIN_HOUSE), data, "ml", {}, Channel())
    fit = BlockRun(Starts(relaxed(cost)).first({}), sysid.Settings(), 1)
    fit.execute_from_relaxed(cost)
    assert fit.point.value == pytest.approx(result.cost, abs=1e-3)
    assert 0 < fit.relaxed_iterations < len(fit.history)
    assert [step.number for step in fit.history] == list(range(1, len(fit.history) + 1))
    assert {tuple(step.noise) for step in fit.history} == {("sw", "sv")}


def test_the_gain_through_a_hidden_node_is_determined_where_its_scale_is_not():
    nodes = [{"name": "h", "measured": False, "a": ["a"], "noise": "s"}, {"name": "y", "a": [-0.2]}]
    truth = sysid.Network(
        inputs=[{"name": "u"}],
        nodes=nodes,
        links=[{"from": "u", "to": "h", "b": ["into"]}, {"from": "h", "to": "y", "b": ["out"]}],
        start={"a": -0.8, "into": 1.0, "out": 0.5, "s": 0.5, "sigma": 0.2},
        derived={"through": "into*out", "ratio": "into/out"},
    )
    data = sysid.simulate(truth, 400, 0)
    result = sysid.fit(blind(truth), data)
    known = sysid.fit(
        truth.replace(start={}, derived={}, links=[truth.links[0], truth.links[1].replace(b=[1])]), data
    )
    assert set(result.undetermined) == {"into", "out", "s", "ratio"}
    assert result.derived["through"] == pytest.approx(known.parameters["into"], rel=1e-3)
    assert result.stderr["through"] == pytest.approx(known.stderr["into"], rel=0.01)


def test_a_start_is_found_where_the_expressions_have_a_value():
    node = lag().nodes[0].replace(capacity="exp(t)")
    network = lag(
        start={},
        nodes=[node],
        links=[{"from": "u", "to": "y", "b": ["sqrt(g - 3)"]}],
        derived={"none": "log(3 - g)"},
    )
    result = sysid.fit(network, sysid.simulate(lag(), 300, 0))
    assert distance(result, {"t": np.log(5), "g": 7}) < 3
    assert result.derived == {} and "none has no value at the estimates" in result.warnings[0]


def test_errors_far_above_a_known_noise_level_are_pointed_out():
    network = lag(start={}, nodes=[lag().nodes[0].replace(sensor_noise=0.01)])
    (warning,) = sysid.fit(network, sysid.simulate(lag(), 300, 0)).warnings
    assert (
        float(warning.split()[5]) == pytest.approx(10, rel=0.15) and "times as large as the noise" in warning
    )
