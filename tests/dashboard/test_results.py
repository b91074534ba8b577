from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sysid_core.analysis.export.csv_tables import format_csv, parameter_table
from sysid_core.dashboard.panels.results import figures, signals, views
from sysid_core.dashboard.panels.run import live_figures, live_graphs
from sysid_core.dashboard.panels.solver import fields
from sysid_core.dashboard.ui import theme
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.result import Iteration, Rival
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from tests.dashboard.support import example, fitted, lag
from tests.model.physical_networks import HOUSE


@pytest.fixture(scope="module")
def workspace():
    return fitted(example())


def text(component):
    inner = getattr(component, "children", component)
    return (
        "".join(map(text, inner))
        if isinstance(inner, list)
        else inner
        if isinstance(inner, str)
        else text(inner)
    )


def cells(table):
    return [[text(cell) for cell in row.children] for row in table.children.children[1].children]


def fit_to(network, *tables):
    workspace = Workspace()
    workspace.open(network, WorkingData(tables=tables))
    return fitted(workspace).run


def curves(figure):
    return {trace["name"]: trace for trace in figure["data"]}


def test_the_table_gives_estimate_error_interval_and_truth(workspace):
    result = replace(workspace.run.result, parameters={"k": 15.4123}, stderr={"k": 0.0761})
    assert cells(views.parameters(result, {"k": 15.0}, ["k"])) == [
        ["k", "15.412", "0.076", "15.263 to 15.561", "15"]
    ]


def test_the_tables_give_units_derived_quantities_experiments_and_bounds(workspace):
    values = {"Ro": 17.0, "Ri[1]": 2.0, "Ri[2]": 0.0}
    result = replace(
        workspace.run.result,
        network=HOUSE,
        parameters=values,
        derived={"heat_loss[1]": 0.0526},
        stderr={"Ro": 0.5, "Ri[1]": 0.1, "Ri[2]": None, "heat_loss[1]": 0.001},
        at_bound=("Ri[2]",),
    )
    truth = {"Ro": 18.0, "Ri": 2.0}
    assert cells(views.parameters(result, truth, list(values))) == [
        ["Ro", "17.00", "K/kW", "0.50", "16.02 to 17.98", "18"],
        ["Ri[1]", "2.000", "K/kW", "0.10", "1.80 to 2.20", "2"],
        ["Ri[2]", "0", "K/kW", "–", "at its lower bound", "2"],
    ]
    assert cells(views.derived(result, truth, ["heat_loss[1]"]).children[-1]) == [
        ["heat_loss[1]", "0.05260", "kW/K", "0.0010", "0.0506 to 0.0546", "0.05"]
    ]
    assert format_csv(parameter_table(result)).splitlines()[3] == "Ri[2],0.0,,,,at its lower bound,K/kW,,"


def test_an_undetermined_parameter_has_no_number():
    twice = lag().replace(links=[{"from": "u", "to": "y", "b": ["b + c"]}], start={})
    result = fit_to(twice, WorkingData.simulated(lag(), 100).tables[0]).result
    rows = cells(views.parameters(result, None, ["a", "b", "c"]))
    assert float(rows[0][1]) == pytest.approx(-0.6, abs=0.03)
    assert rows[1:] == [[name, "not determined", "–", "–"] for name in "bc"]


def test_another_optimum_is_described_by_where_it_differs(workspace):
    result = workspace.run.result
    rival = Rival(parameters=result.parameters | {"cool": 7.0}, noise=result.noise, gap=0.5)
    table = views.details(replace(result, rivals=(rival,)))[-1].children[-1]
    ((gap, where),) = cells(table)
    assert gap == "0.5" and where.startswith("cool = 7,")


def test_live_graphs_show_tolerances_truth_and_polish(workspace):
    result, drawn = workspace.run.result, live_graphs.figures(workspace)
    residuals = curves(drawn["live-residuals"])
    assert residuals["dual tolerance"]["y"][0] == pytest.approx(result.history[0].dual_tolerance, rel=1e-5)
    polish, *truth = drawn["live-parameters"]["layout"]["shapes"]
    assert (polish["x0"], polish["x1"]) == (result.iterations, result.iterations + len(result.polish))
    assert [line["y0"] for line in truth] == [workspace.data.truth[name] for name in result.parameters]


def test_a_long_diverging_run_is_thinned_and_holds_only_finite_numbers(workspace):
    step = workspace.run.result.history[0]
    wild = replace(step, primal_residual=np.inf, dual_residual=np.nan)
    figure = live_figures.residuals(live_figures.Track("", [step] * 4999 + [wild]))
    primal = curves(figure)["primal"]
    assert len(primal["x"]) <= live_figures.MOST_POINTS + 1
    assert (primal["x"][-1], primal["y"][-1]) == (5000, None)


def test_a_hidden_signal_is_drawn_against_its_column_inside_its_band(workspace):
    run = workspace.run
    drawn = curves(figures.signals(run.result, signals.recorded(run, ["T2"])))
    column = run.data.tables[0]["T2"].to_numpy()
    np.testing.assert_array_equal(drawn["its column, unseen by the fit"]["y"], column)
    high, low = drawn["95% band"]["y"][:400], drawn["95% band"]["y"][400:800][::-1]
    assert 0.9 < np.mean((low < column) & (column < high)) < 0.99


def test_signals_follow_the_chosen_experiment_and_its_dates():
    tables = [WorkingData.simulated(lag(), 50, seed).tables[0] for seed in (1, 2)]
    for table, day in zip(tables, ("2024-01-01", "2024-06-01"), strict=True):
        table.index = pd.date_range(day, periods=50, freq="min", tz="Europe/Oslo")
    gappy = tables[1].assign(y=tables[1].y.where(np.arange(50) != 20))
    run = fit_to(lag(), tables[0], gappy.drop(gappy.index[4]))
    window = ("2024-06-01 00:10", "2024-06-01 00:30")
    drawn = curves(figures.signals(run.result, signals.recorded(run, ["y"]), 1, window))
    assert drawn["measured"]["x"][0] == np.datetime64("2024-06-01T00:09")
    expected = gappy.y.to_numpy()[9:32]
    np.testing.assert_array_equal(drawn["measured"]["y"], expected)
    assert np.isfinite(drawn["reconstructed"]["y"]).all()


def test_a_start_that_is_barely_known_does_not_set_the_scale(workspace):
    result, wave = workspace.run.result, np.sin(np.arange(len(workspace.run.result.signals)))
    spread = np.where(np.arange(len(wave)) < 10, 40.0, 0.0)
    result = replace(
        result, signals=result.signals.assign(T2=wave), signal_std=result.signal_std.assign(T2=spread)
    )
    ends = figures.signals(result, {"T2": wave * np.nan})["layout"]["yaxis"]["autorangeoptions"]
    assert (ends["clipmin"], ends["clipmax"]) == pytest.approx((-1.2, 1.2), abs=0.01)


def test_thinning_keeps_spikes_gaps_and_ends():
    values = np.sin(np.arange(100_001) / 500)
    values[[777, 50_003]], values[70_000:71_000] = (9, -9), np.nan
    kept = theme.thin(values)
    assert len(kept) <= 2002 and {0, 777, 50_003, 100_000} <= set(kept)
    assert np.isnan(values[kept]).any()


def test_names_cannot_become_markup_in_a_figure():
    assert theme.plain("<b>$x$ %{y}") == "&lt;b&gt;&#36;x&#36; &#37;{y}"


def test_every_setting_is_explained_and_reads_back():
    assert set(fields.NAMES) == set(vars(Settings()))
    for name in fields.NAMES:
        assert fields.changed(Settings(), name, fields.shown(Settings(), name)) == Settings()


@pytest.mark.parametrize("entry", ["", "abc", "nan", "inf", "-1", "2.5"])
def test_a_bad_setting_is_refused(entry):
    with pytest.raises(InputError):
        fields.changed(Settings(), "max_iterations", entry)


def test_the_live_graphs_of_one_block_say_why_there_is_no_primal_residual():
    step = Iteration(
        run=1,
        number=1,
        phase="admm",
        cost=1.0,
        parameters={"R": 0.005, "C": 2000.0},
        noise={},
        primal_residual=0.0,
        dual_residual=3.0,
    )
    track = live_figures.Track("", [step] * 3)
    figure = live_figures.residuals(track)
    assert [trace["name"] for trace in figure["data"]] == ["dual", "dual tolerance"]
    assert figure["layout"]["meta"]["caption"].startswith("primal is 0: no two blocks")
    assert live_figures.parameters(track)["layout"]["yaxis"]["type"] == "log"
    signed = live_figures.Track("", [replace(step, parameters={"R": -0.005, "C": 2000.0})])
    assert "type" not in live_figures.parameters(signed)["layout"]["yaxis"]
