"""Every fit checks itself: what it finds, what it leaves alone, and where it says so."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

import sysid_core as sysid
from benchmarks import faults
from sysid_core.analysis.export import charts
from sysid_core.analysis.storage.result_codec import dump_result, load_result
from sysid_core.cli import main
from sysid_core.data.dataset import Source
from tests.shared_files import shared

TRUTH = {"a": -0.8, "b": 1.0, "sigma": 0.3}
NO_SEARCH = sysid.Settings(search=False)


def lag(delay=1, **fields):
    return sysid.Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": "y", "a": ["a"]} | fields],
        links=[{"from": "u", "to": "y", "delay": delay, "b": ["b"]}],
    )


def record(rows=600, seed=0, noise=lambda white, _: white):
    random = np.random.default_rng(seed)
    u = faults.held(random, rows)
    e = noise(0.3 * random.standard_normal(rows), u)
    return pd.DataFrame({"u": u, "y": lfilter([0, 1], [1, -0.8], u) + lfilter([1], [1, -0.8], e)})


def kinds(result):
    return [finding.kind for finding in result.findings]


def rows(result):
    return [outlier["row"] for outlier in result.outliers]


@pytest.mark.slow
def test_right_models_are_seldom_faulted():
    results = [sysid.fit(lag(), record(300, seed)) for seed in range(100)]
    assert sum(not result.checks_passed for result in results) <= 4
    ratios = [result.robust_stderr["a"] / result.stderr["a"] for result in results]
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("model", ["single_node", pytest.param("network", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("right", None),
        ("drift", "correlated"),
        ("sensor_noise", "correlated"),
        ("spikes", "outliers"),
        ("missing_link", "related"),
        ("wrong_delay", "related"),
        ("changing_variance", "changing"),
    ],
)
def test_a_fault_is_named_and_the_plots_agree(fault, kind, model):
    truth, data = getattr(faults, fault)(faults.Experiment(getattr(faults, model)(2), 2))
    result = sysid.fit(truth, data, settings=NO_SEARCH)
    passed_on = (fault, model) == ("sensor_noise", "network")  # it can show in a node downstream
    assert {kind, "related" if passed_on else kind} & set(kinds(result)) if kind else not result.findings
    assert result.checks_passed == (not kind) == (max(result.misfit.values()) <= 1)
    assert result.warnings[: len(result.findings)] == tuple(finding.text for finding in result.findings)
    assert ("on one count" in result.verdict) == (fault == "changing_variance")
    validation = sysid.validate(result, data)
    assert validation.passed == result.checks_passed
    for test in validation.estimation.tests.values():
        assert test.auto.flagged.any() == ("correlated" in test.faults)
        assert any(each.flagged.any() for each in test.cross.values()) == ("related" in test.faults)
        for each in (test.auto, *test.cross.values()):
            assert each.flagged[np.abs(each.values) > each.band].all()


def test_a_pattern_that_no_node_shows_alone_is_found_in_all_together():
    count, random = 150, np.random.default_rng(0)
    network = sysid.Network(nodes=[{"name": f"y{i}", "offset": "level"} for i in range(count)])
    data = pd.DataFrame(lfilter([1, 0.05], 1, random.standard_normal((count, 200))).T).add_prefix("y")
    (finding,) = sysid.fit(network, data).findings
    assert (finding.nodes, "all nodes together are not white" in finding.text) == ((), True)


def test_a_shared_disturbance_is_named_and_widens_a_tied_interval():
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.standard_normal((400, 4)) + 2 * random.standard_normal((400, 1))).add_prefix(
        "y"
    )
    result = sysid.fit(sysid.Network(nodes=[{"name": name, "offset": "level"} for name in data]), data)
    assert "(most at a lag of 0 samples)" in result.findings[0].text
    assert result.robust_stderr["level"] == pytest.approx(data.mean(axis=1).sem(), rel=0.02)


def test_a_node_that_is_noisier_than_its_shared_level_is_named():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 3)) * [1, 1, 4]).add_prefix("y")
    result = sysid.fit(sysid.Network(nodes=[{"name": name, "offset": f"c{name}"} for name in data]), data)
    assert [(finding.kind, finding.nodes) for finding in result.findings] == [("large", ("y2",))]
    assert result.robust_stderr["cy2"] == pytest.approx(data["y2"].sem(), rel=0.02)


def test_robust_errors_under_a_changing_variance_are_whites():
    data = record(noise=lambda white, u: white * np.where(np.roll(u, 1) > 0, 3, 1))
    result = sysid.fit(lag(offset="c"), data)
    regressors = sm.add_constant(data.shift()[["y", "u"]].iloc[1:], prepend=False)
    peer = sm.OLS(data["y"].iloc[1:], regressors).fit(cov_type="HC1")
    assert list(result.robust_stderr.values()) == pytest.approx(peer.bse.tolist(), rel=1e-3)
    assert "changing" in kinds(result)


@pytest.mark.parametrize("pole", [0.5, 0.9])
def test_robust_errors_under_correlated_sensor_noise_are_the_true_ones(pole):
    data, count = record(4000, noise=lambda white, _: 0 * white), 4000
    slopes = lfilter([0, 1], [1, -0.8], np.array([-data["y"], data["u"]]))
    pulls = np.linalg.solve(slopes @ slopes.T, slopes)
    true = 0.3 * np.linalg.norm(lfilter([1], [1, -pole], pulls[:, ::-1]), axis=1)
    data["y"] += lfilter([0.3], [1, -pole], np.random.default_rng(1).standard_normal(count))
    result = sysid.fit(lag(noise=0, sensor_noise="s").replace(derived={"twice": "2*b"}), data)
    assert list(result.robust_stderr.values()) == pytest.approx([*true, 2 * true[1]], rel=0.12)
    table, larger = result.to_pandas(), pd.DataFrame([result.stderr, result.robust_stderr]).max()
    np.testing.assert_allclose(table["high"] - table["value"], 1.96 * larger, rtol=1e-4)


@pytest.mark.parametrize("network", [lag(), lag(sensor_noise="v"), lag().replace(bounds={"b": [0, None]})])
@pytest.mark.parametrize("spoiled", [[0], [100], [100, 101, 102], [50, 52, 300], [599]])
def test_outliers_are_named_and_their_echoes_are_not(network, spoiled):
    data = record()
    data.loc[spoiled, "y"] += 15
    original, clean = (
        data.copy(),
        sysid.fit(network, data.assign(y=data["y"].drop(spoiled)), settings=NO_SEARCH),
    )
    result = sysid.fit(network, data, outliers="drop", settings=NO_SEARCH)
    assert (rows(result), result.dropped) == ([row + 1 for row in spoiled], result.outliers)
    assert result.checks_passed and result.parameters == pytest.approx(clean.parameters, rel=1e-3)
    pd.testing.assert_frame_equal(data, original)


def test_an_outlier_whose_echo_is_larger_is_the_one_named():
    network = lag().replace(nodes=[{"name": "y", "a": ["a", "a2"]}], start=TRUTH | {"a": -1.9, "a2": 0.91})
    data = sysid.simulate(network, 500, 0)
    errors = lfilter([1, -1.9, 0.91], 1, data["y"]) - data["u"].shift()
    data.loc[200, "y"] += 4 * 0.3 - errors[200]
    assert rows(sysid.fit(network, data)) == [201]


def test_rows_count_in_the_table_as_it_was_given():
    first, second = record(200, 1), record(200, 2)
    second.loc[120, "y"] += 15
    tables = [table.assign(time=0.5 * table.index) for table in (first, second)]
    tables[1] = tables[1].drop(range(40, 50)).iloc[::-1].reset_index(drop=True)
    result = sysid.fit(lag(), tables, outliers="drop")
    assert result.outliers == [{"experiment": 2, "row": 80, "node": "y"}] and result.checks_passed
    comparison = sysid.validate(result, tables).estimation
    marked = charts.comparison_chart(comparison, "y", sysid.System.from_result(result), "").curves[-1]
    assert (marked.name, marked.y.tolist()) == ("Outliers", [second["y"][120]])
    assert comparison.residuals["y"].passed


def test_a_coarse_sensor_at_rest_has_no_outliers_and_is_not_stuck():
    u = np.repeat([0.0, 1, 0, 0, 1, 1, 0, 0], 80)
    y = lfilter([0, 0.5], [1, -0.9], u) + 0.02 * np.random.default_rng(0).standard_normal(len(u))
    result = sysid.fit(lag(noise=0, sensor_noise="s"), pd.DataFrame({"u": u, "y": np.round(y / 0.3) * 0.3}))
    assert result.outliers == []


@pytest.mark.parametrize("step", [1e-9, 0.5])
def test_a_stuck_sensor_is_named_and_dropped(step):
    data = record()
    data["y"] = np.round(data["y"] / step) * step
    data.loc[200:259, "y"] = data["y"][200]
    assert "repeats one reading in rows 20" in sysid.fit(lag(), data).findings[0].text
    result = sysid.fit(lag(), data, outliers="drop")
    assert set(range(202, 261)) <= set(rows(result)) <= set(range(199, 263))
    assert result.parameters["b"] == pytest.approx(1, abs=0.05)


def test_an_unstable_model_is_a_finding_only_if_the_record_is_stable():
    random, y = np.random.default_rng(0), np.zeros(400)
    e, reference = 0.3 * random.standard_normal(400), faults.held(random, 400)
    for k in range(1, 400):
        y[k] = 1.05 * y[k - 1] + reference[k - 1] - 0.5 * y[k - 1] + e[k]
    controlled = sysid.fit(lag(), pd.DataFrame({"u": reference - 0.5 * y, "y": y}))
    assert kinds(controlled) == ["related", "unstable"]
    assert all("controller" in finding.text for finding in controlled.findings)
    growing = lfilter([0, 1], [1, -1.02], reference) + lfilter([1], [1, -1.02], e)
    assert sysid.fit(lag(), pd.DataFrame({"u": reference, "y": growing})).checks_passed


@pytest.mark.parametrize("bounds", [{}, {"b": [0, None]}])
def test_a_poor_simulation_fails_only_if_the_noise_does_not_explain_it(bounds):
    network, random = lag(a=[-1]).replace(bounds=bounds), np.random.default_rng(0)
    u = faults.held(random, 3000)
    walk = np.cumsum(0.01 * np.roll(u, 1) + random.standard_normal(3000))
    noisy = sysid.fit(network, pd.DataFrame({"u": u, "y": walk}))
    assert noisy.checks_passed and "the rest is noise" in noisy.verdict
    assert "simulation" in kinds(
        sysid.fit(network, pd.DataFrame({"u": u, "y": walk + 0.1 * np.arange(3000)}))
    )


def test_a_limit_in_the_checks_keeps_the_estimates(monkeypatch):
    network = lag().replace(nodes=[{"name": "y", "a": ["a"]}, {"name": "z"}])
    network = network.replace(links=[*network.links, {"from": "y", "to": "z", "delay": 0, "b": [1]}])
    monkeypatch.setattr("sysid_core.model.dynamics._ENTRIES", 0)
    noisy = record().assign(z=lambda data: data["y"] + 10 * record(seed=1)["u"])  # so the poles are needed
    result = sysid.fit(network, noisy)
    assert result.checks_passed is None and result.parameters["a"] == pytest.approx(-0.8, abs=0.05)
    assert result.warnings == (result.verdict,) and "delay-0 links are too long" in result.verdict


def test_what_cannot_be_checked_says_so():
    short, exact = sysid.fit(lag(), record(15)), sysid.fit(lag(), record(noise=lambda white, _: 0 * white))
    stopped = sysid.fit(lag(sensor_noise="v"), record(), callback=lambda _: True, outliers="drop")
    assert [each.checks_passed for each in (short, exact, stopped)] == [None, True, None]
    assert ("too few" in short.verdict, "exactly" in exact.verdict, "not checked" in stopped.verdict) == (
        True,
    ) * 3
    with pytest.raises(sysid.InputError, match='"keep" or "drop"'):
        sysid.fit(lag(), record(), outliers=True)


@pytest.mark.slow
@pytest.mark.parametrize("fields", [{"noise": 0, "sensor_noise": "s"}, {"sensor_noise": "s"}])
def test_many_short_experiments_of_a_right_model_pass(fields):
    network = lag(**fields)
    network = network.replace(
        start={n: (TRUTH | {"s": 0.3})[n] for n in network.parameters + network.noise_names}
    )
    tables = [sysid.simulate(network, 30, seed)[25:] for seed in range(80)]
    assert sysid.fit(network, tables, settings=NO_SEARCH).checks_passed


def test_the_spike_is_named_by_its_row_and_the_rest_is_clean(tmp_path, capsys):
    sysid.save_network(lag(offset="c"), network := tmp_path / "lag.json")
    command, project = ["fit", str(network), str(shared("faults/spike_85.csv"))], str(tmp_path / "lag.sysid")
    assert main(command) == 0
    shown = capsys.readouterr().out
    assert shown.index("fails its checks") < shown.index("in row 31 is far") < shown.index("Standard error")
    assert "--outliers drop" in shown
    assert main([*command, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["checks_passed"], answer["outliers"]) == (
        False,
        [{"experiment": 1, "row": 31, "node": "y"}],
    )
    assert main([*command, "--outliers", "drop", "--project", project]) == 0
    assert "Dropped: y in row 31." in capsys.readouterr().out
    assert main(["fit", project, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["checks_passed"] and answer["parameters"]["a"]["value"] == pytest.approx(-0.8, abs=0.01)


def test_the_building_fails_and_the_interval_of_its_heat_loss_widens():
    network = sysid.load_network(shared("cases-v2/building/network.json"))
    result = sysid.fit(network, sysid.read_table(shared("data/building/demo_data.csv")).iloc[:672])
    assert result.checks_passed is False and "correlated" in kinds(result)
    heat_loss = result.to_pandas().loc["UA"]
    assert heat_loss["high"] - heat_loss["low"] > 4 * (2 * 1.96 * heat_loss["stderr"])


def test_the_verdict_is_stored_and_is_in_the_exports():
    data = record()
    data.loc[30, "y"] += 15
    project = sysid.Project(
        lag(), sysid.Dataset((Source("log.csv", data.to_csv(index=False).encode()),))
    ).fit()
    result, stored = project.result, load_result(dump_result(project.result))
    for name in ("checks_passed", "verdict", "findings", "outliers", "robust_stderr", "misfit"):
        assert getattr(stored, name) == getattr(result, name)
    report = sysid.export(project, "report").decode()
    assert report.index("fails its checks") < report.index("row 31") < report.index("<h2>Parameters")
    for kind in ("control", "mat", "parameters"):
        assert b"fails its checks" in sysid.export(project, kind).replace(b"\0", b"")
    assert result.verdict in np.load(io.BytesIO(sysid.export(project, "npz")))["notes"]
    assert b"OUTLIERS = 'drop'" in sysid.export(project.fit(outliers="drop"), "script")
