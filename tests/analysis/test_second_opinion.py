import json
import threading

import numpy as np
import pytest

from benchmarks.orders import arx
from sysid_core import InputError, fit, save_network, second_opinion, simulate, templates, validate
from sysid_core.analysis.selection.noise_assumptions import assumptions
from sysid_core.cli import main
from sysid_core.model import edits
from tests.explore.circuits import OUTPUT_ERROR, circuit

DRAWN = arx(["a"], ["b"], 1).replace(derived={"gain": "b/(1 + a)"})
OUTPUT_ERROR_FIT = "Sensor noise only (output error)"


def noisy_sensor(rows, seed):
    data = simulate(arx([-0.8], [1.0], 1), rows, seed=seed, noise_scale=0)
    return data.assign(y=data["y"] + np.random.default_rng(seed + 100).normal(0, 1, rows))


@pytest.mark.slow
def test_a_biased_estimate_is_named_and_the_fits_that_pass_agree():
    data, held_out = noisy_sensor(400, 0), noisy_sensor(200, 1)
    result = fit(DRAWN, data)
    second = second_opinion(result, data, held_out)
    own, right = second.opinions[0], next(o for o in second.opinions if o.assumption == OUTPUT_ERROR_FIT)
    assert own.result is result
    assert {"a", "gain"} <= set(second.dependent)
    assert "depend on what is assumed about the noise" in second.summary
    assert "pass their checks agree" in second.summary
    assert second.to_pandas().loc["a", OUTPUT_ERROR_FIT]["value"] == pytest.approx(-0.8, abs=0.03)
    assert (own.result.checks_passed, right.result.checks_passed) == (False, True)
    assert second.fits()["bic"].idxmin() == OUTPUT_ERROR_FIT
    assert 0.85 < right.simulation_error["y"] < own.simulation_error["y"]
    assert own.simulation_fit == pytest.approx(
        validate(result, data, held_out).held_out.simulation_fit, abs=1
    )


@pytest.mark.slow
def test_the_command_finds_that_a_right_model_does_not_depend_on_its_noise(tmp_path, capsys):
    truth = circuit(
        {"y": {"capacity": "tau", "a": [1], **OUTPUT_ERROR}},
        [("u", "y", ["k"])],
        start={"tau": 5, "k": 2, "v": 0.02},
        sample_time=1,
    )
    save_network(truth, tmp_path / "lag.json")
    simulate(truth, 200, 0).to_csv(tmp_path / "lag.csv")
    assert main(["second-opinion", str(tmp_path / "lag.json"), str(tmp_path / "lag.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["dependent"] == []
    assert "agree within their intervals under 4 noise assumptions" in found["summary"]
    own = found["fits"][0]
    assert own["assumption"] == f"{OUTPUT_ERROR_FIT}, as fitted"
    assert own["bic"] == min(each["bic"] for each in found["fits"])
    assert own["simulation_error"]["y"] == pytest.approx(0.02, rel=0.3)
    assert own["estimates"]["tau"]["low"] < 5 < own["estimates"]["tau"]["high"]


def test_dropped_readings_stay_out_and_cancelling_keeps_the_fits_so_far():
    data = simulate(arx([-0.8], [1.0], 1), 300, seed=0, noise_scale=0.3)
    data.loc[data.index[50], "y"] += 40
    result, cancel = fit(DRAWN, data, outliers="drop"), threading.Event()
    second = second_opinion(result, data, progress=lambda done, *_: done == 2 and cancel.set(), cancel=cancel)
    assert (second.cancelled, len(second.opinions), second.dependent) == (True, 2, ())
    assert second.summary.startswith("The comparison was stopped early")
    assert second.opinions[1].result.observations == result.observations == 298


def test_the_cells_of_a_rod_share_their_new_noise():
    rod = edits.with_slow_disturbance(templates.rod(), templates.rod().nodes[0].name)
    for _, network in assumptions(rod):
        cells = [node for node in network.nodes if not node.name.endswith("drift")]
        assert len({node.noise for node in cells}) <= 2 < len(cells)
        assert set(templates.rod().parameters) <= set(network.parameters)


def test_refusals():
    data = noisy_sensor(100, 0)
    with pytest.raises(InputError, match="not the data that was fitted"):
        second_opinion(fit(DRAWN, data), data[:50])
    with pytest.raises(InputError, match="Fit by maximum likelihood"):
        second_opinion(fit(DRAWN, data, "paper"), data)
    with pytest.raises(InputError, match="Held-out data"):
        second_opinion(fit(DRAWN, data), data, data[["u"]])
