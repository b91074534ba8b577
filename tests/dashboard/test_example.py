from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.panels.results import figures, signals
from sysid_core.dashboard.panels.run import live_graphs
from sysid_core.dashboard.ui.widgets import shortened, shortened_apart
from sysid_core.engine.fit import fit
from sysid_core.engine.settings import Settings
from tests.dashboard.support import example, fitted


def test_admm_visibly_works_on_the_opening_example_and_meets_its_tolerances():
    work = first_work()
    data = work.context.data.value
    result = fit(work.network.value, list(data.tables), settings=Settings(use_start=False))
    first, last = result.history[0], result.history[-1]
    assert result.status == "converged" and not result.warnings
    assert 10 <= len(result.history) <= 28
    assert last.primal_residual <= last.primal_tolerance and last.dual_residual <= last.dual_tolerance
    for name in ("alpha", "loss"):
        assert abs(first.parameters[name] - data.truth[name]) > 0.06
        assert abs(last.parameters[name] - data.truth[name]) < 0.02


def test_the_penalty_visibly_moves_on_the_opening_example():
    workspace = fitted(example())
    assert workspace.settings == Settings()
    drawn = live_graphs.figures(workspace)["live-penalty"]["data"][0]["y"]
    penalties = [value for value in drawn if value]
    assert max(penalties) >= 4 * min(penalties)
    assert sum(value != penalties[0] for value in penalties) >= len(penalties) / 4


def test_shortened_names_stay_apart():
    names = [f"b1_Heater{i}_Temperature{j}" for i in (1, 2) for j in (1, 2)]
    assert len({shortened(name, 14) for name in names}) < 4
    labels = shortened_apart(names, 14)
    assert len(set(labels)) == 4 and all(len(label) < len(names[0]) for label in labels)
    assert shortened_apart(["a", "b"], 14) == ["a", "b"]


def test_a_hidden_signal_is_not_flattened_by_its_uncertain_first_samples():
    run = fitted(example()).run
    figure = figures.signals(run.result, signals.recorded(run, ["T5"]))
    limits, truth = figure["layout"]["yaxis"]["autorangeoptions"], run.data.tables[0]["T5"]
    assert limits["clipmin"] < truth.min() and truth.max() < limits["clipmax"]
    scale = limits["clipmax"] - limits["clipmin"]
    assert scale < 3 * (truth.max() - truth.min()) < 4 * run.result.signal_std["T5"].max()
