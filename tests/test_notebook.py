"""Short reprs, HTML, plots, progress and `serve`, and the example notebook."""

import json
import re
import socket
from dataclasses import replace
from html import escape
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import nbformat
import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from nbclient import NotebookClient

import sysid_core as sysid
from benchmarks.page_client import PageClient
from sysid_core.dashboard.panels.results import figures
from tests.dashboard.support import lag

ROOT = Path(__file__).resolve().parents[1]
AWKWARD = "<img src=x> $a$"


@pytest.fixture(scope="module")
def network():
    return sysid.Network(
        title=AWKWARD,
        inputs=[{"name": "u"}],
        nodes=[{"name": "core", "measured": False, "a": ["a1"]}, {"name": AWKWARD, "a": ["a2"]}],
        links=[{"from": "u", "to": "core", "b": ["gain"]}, {"from": "core", "to": AWKWARD, "b": [0.5]}],
        start={"a1": -0.9, "a2": -0.3, "gain": 1.0, "sigma": 0.1},
    )


@pytest.fixture(scope="module")
def data(network):
    return sysid.simulate(network, 300, seed=1)


@pytest.fixture(scope="module")
def result(network, data):
    return sysid.fit(network, data)


@pytest.fixture(scope="module")
def validation(network, data, result):
    return sysid.validate(result, data, held_out=sysid.simulate(network, 100, seed=2))


def curves(figure):
    return {trace.name: trace for trace in figure.data}


def test_a_large_network_and_its_results_have_a_short_repr_and_short_html():
    large = sysid.templates.pde(1001)
    assert "1,001 nodes (500 hidden)" in repr(large) and str(large) == repr(large)
    chain = sysid.templates.chain(80)
    table = sysid.simulate(chain, 100, seed=0)
    fitted = sysid.fit(chain, table)
    for shown in (large, sysid.check(chain), fitted, sysid.validate(fitted, table), sysid.Network()):
        assert len(repr(shown)) < 2_500 and len(shown._repr_html_()) < 30_000
    assert sum(len(trace.x) for trace in large.plot().data[1:]) == len(large.nodes) + len(large.inputs)
    assert not sysid.Network().plot().data


def test_names_stay_text(network, result, validation):
    for shown in (network, result, sysid.check(network), validation):
        assert "<img" not in shown._repr_html_() + shown.plot().to_json().replace("\\u003c", "<")
    assert "&lt;img src=x&gt; <span>$</span>a<span>$</span>" in validation._repr_html_()


def test_the_verdict_and_its_findings_stand_above_the_estimates(result):
    table = sysid.simulate(lag(), 300, seed=0)
    wrong = sysid.fit(lag(), table.assign(y=table["y"] + np.sin(np.arange(300) / 9)))
    assert (result.checks_passed, wrong.checks_passed) == (True, False)
    for shown, tone in [(result, "good"), (wrong, "warning")]:
        above, estimates = shown._repr_html_().split("<table>")
        assert f'<p class="{tone}"><b>{escape(shown.verdict)}' in above
        assert all(escape(finding.text) in above for finding in shown.findings)
        assert all(f"{value:.6g}" in estimates for value in shown.parameters.values())


def test_a_result_s_plot_is_the_page_s(result, data):
    recorded = {"core": np.full(300, np.nan), AWKWARD: data[AWKWARD].to_numpy()}
    drawn = go.Figure(figures.signals(result, recorded))
    assert json.loads(result.plot(data).to_json())["data"] == json.loads(drawn.to_json())["data"]
    assert curves(result.plot(nodes=AWKWARD))["measured"].y == pytest.approx(data[AWKWARD].to_numpy())
    assert result.plot(kind="correlations").data[0].z[0][1] == round(result.correlation.iloc[0, 1], 3)
    assert curves(result.plot(kind="parameters"))["gain"].y[-1] == pytest.approx(
        result.parameters["gain"], 1e-4
    )
    assert result.plot(kind="penalty").data[0].y[0] == result.history[0].penalty
    assert len(result.plot(kind="residuals").data) > 1


def test_the_plot_marks_outliers():
    table = sysid.simulate(lag(), 300, seed=0)
    table.loc[table.index[100], "y"] = 50.0
    assert 50.0 in curves(sysid.fit(lag(), table, outliers="drop").plot(table))["outlier, left out"].y


def test_each_experiment_can_be_plotted():
    tables = [sysid.simulate(lag(), rows, seed=rows) for rows in (50, 70)]
    result = sysid.fit(lag(), tables)
    for given in (tables, None):
        assert result.plot(given, experiment=2).data[0].y == pytest.approx(tables[1]["y"].to_numpy())


def test_the_plots_of_a_network_a_check_and_a_validation(network, validation):
    drawn = curves(network.plot())
    assert (drawn["input"].text, drawn["hidden"].text) == (("u",), ("core",))
    check = sysid.check(network)
    figure = check.plot()
    shares = dict(zip(figure.layout.yaxis.ticktext, figure.data[0].x, strict=True))
    assert shares["a2"] == pytest.approx(100 * check.predicted_stderr["a2"] / 0.3)
    loose = network.replace(links=[network.links[0], network.links[1].replace(b=["other"])])
    loose = loose.replace(nodes=[network.nodes[0].replace(noise="own"), network.nodes[1]])
    assert "gain (not determined)" in sysid.check(loose).plot().layout.yaxis.ticktext
    assert [len(validation.plot(held_out=held).data[0].y) for held in (None, False)] == [100, 300]
    assert "bar" in {trace.type for trace in validation.plot(AWKWARD, kind="autocorrelation").data}
    assert sorted(validation.plot(kind="poles").data[-1].x) == pytest.approx([0.3, 0.9], abs=0.1)


def test_a_plot_that_does_not_exist_is_explained(result, data, validation):
    for call, cause in [
        (lambda: result.plot(kind="pie"), "Choose from 'signals'"),
        (lambda: result.plot(nodes=["absent"]), "no node 'absent'"),
        (lambda: result.plot(experiment=2), "no experiment 2"),
        (lambda: result.plot(data.iloc[:100]), "not the data that was fitted"),
        (lambda: validation.plot("core"), "no node with measurements called 'core'"),
        (lambda: replace(validation, held_out=None).plot(held_out=True), "no held-out data"),
    ]:
        with pytest.raises(sysid.InputError, match=cause):
            call()


def test_progress_is_one_line_and_the_callback_still_decides(network, data, result, capsys):
    assert sysid.fit(network, data, progress=True).parameters == result.parameters
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and "Checking the model" in err
    assert "Converged" in err.split("\r")[-1]
    assert sysid.fit(network, data, callback=lambda _: True, progress=True).status == "cancelled"


@pytest.mark.slow
def test_serve_opens_the_work_and_gives_it_back(monkeypatch):
    monkeypatch.delenv("JUPYTERHUB_SERVICE_PREFIX", raising=False)
    table = sysid.simulate(lag(), 200, seed=0).set_axis(pd.date_range("2025-01-01", periods=200, freq="min"))
    table.attrs.clear()
    with sysid.serve(lag(), table, open_browser=False) as dashboard:
        assert (dashboard.project().network, dashboard.project().result) == (lag(), None)
        url = urlsplit(dashboard.url)
        with pytest.raises(RuntimeError, match="403"):
            PageClient(url.port)
        page = PageClient(url.port, parse_qs(url.query)["token"][0])
        page.change("pace", "value", "full")
        page.edit(do="rename_parameter", name="b", value="gain")
        page.fit()
    project = dashboard.project()
    assert project.result.parameters["gain"] == pytest.approx(sysid.fit(lag(), table).parameters["b"])
    assert project.data.prepare().estimation[0].index.tolist() == table.index.tolist()
    socket.create_server(("127.0.0.1", url.port)).close()
    assert repr(dashboard) == "Dashboard(stopped)"

    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", "/user/ada/")
    with sysid.serve(project) as again:
        assert re.search(r'href="/user/ada/proxy/\d+/\?token=', again._repr_html_())
        assert again.project().result is project.result


def test_serve_explains_what_it_cannot_open(result, data):
    for arguments, cause in [
        (("house.json", data), "load_network"),
        ((lag(), "house.csv"), "read_table"),
        ((result,), "holds no data"),
        ((result, data.iloc[:100]), "not the data that was fitted"),
    ]:
        with pytest.raises(sysid.InputError, match=cause):
            sysid.serve(*arguments, open_browser=False)


@pytest.mark.slow
def test_the_example_notebook_runs_and_finds_the_heat_loss(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):  # not the user's own kernels
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(ROOT / "docs/examples/house.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(project.result.derived['heat_loss'])"))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": ROOT / "docs/examples"}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum('class="sysid' in each.get("text/html", "") for each in shown) == 5
    assert sum("application/vnd.plotly.v1+json" in each for each in shown) == 2
    assert float(notebook.cells[-1].outputs[0].text) == pytest.approx(0.2, abs=0.003)
