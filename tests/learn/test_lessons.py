"""What each lesson tells its reader to notice, on the lesson's own preset and moves."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest

from sysid_core import fit
from sysid_core.analysis.teaching import acceleration, confidence, sweeps
from sysid_core.analysis.teaching.lessons import LESSONS, lesson_of
from sysid_core.analysis.teaching.replay import replay
from sysid_core.dashboard.panels.solver import fields
from sysid_core.model.templates import chain
from tests.learn.support import setup_of


def traced(key, move=None):
    setup = setup_of(key, move)
    result = setup.fit()
    return result, replay(setup, result, LESSONS[key].parameter)


def excess(result):
    """The last primal and dual residuals, as multiples of their tolerances."""
    last = result.history[-1]
    return last.primal_residual / last.primal_tolerance, last.dual_residual / last.dual_tolerance


def test_each_lesson_is_known_by_its_drawing():
    assert len(LESSONS) == 8
    assert [lesson_of(lesson.network) for lesson in LESSONS.values()] == list(LESSONS.values())
    assert lesson_of(chain(2)) is None


def test_every_lesson_with_adaptation_opens_with_the_penalty_moving():
    adapting = [key for key, lesson in LESSONS.items() if lesson.settings.adaptive]
    assert adapting
    for key in adapting:
        first, second, *_ = setup_of(key).fit().history
        assert first.penalty != second.penalty


def test_no_symbol_of_the_equations_has_a_second_meaning():
    script = (Path(__file__).parents[2] / "assets/learn/step-words.js").read_text(encoding="utf-8")
    symbols = set(re.findall(r"(?<!\$)\{(\w)\}", script))
    assert {"μ", "λ", "A", "H"} < symbols
    words = " ".join(text for group in fields.GROUPS.values() for pair in group.values() for text in pair)
    assert set(re.findall("[α-ω]", words)) == {"ρ"}
    for lesson in LESSONS.values():
        network = lesson.network
        named = {*network.parameters, *(signal.name for signal in (*network.nodes, *network.inputs))}
        hidden = {node.name for node in network.nodes if not node.measured}
        assert named & symbols <= hidden & {"x"}


def test_consensus_copies_part_and_meet_at_the_joint_fit_while_duals_cancel():
    result, trace = traced("consensus")
    table = setup_of("consensus").tables[0]
    pump = table["pump"].shift(fill_value=0.0)
    tanks = [node.name for node in LESSONS["consensus"].drawing.nodes]
    records = [(np.c_[table[name].shift(fill_value=0.0), pump], table[name].to_numpy()) for name in tanks]
    joint = np.linalg.lstsq(*map(np.concatenate, zip(*records, strict=True)))[0]
    spread = np.ptp(trace.local, axis=1)

    assert result.status == "converged"
    assert spread.max() > 0.1
    assert trace.local[-1] == pytest.approx([joint[1]] * 4, abs=1e-3)
    pulls = np.array([2 * past[:, 1] @ (level - past @ joint) for past, level in records])
    assert np.abs(pulls).max() > 5
    assert trace.duals[0] == pytest.approx(0)
    assert trace.duals[-1] == pytest.approx(pulls, abs=0.1)
    assert trace.duals[-1].sum() == pytest.approx(0, abs=0.05)
    assert np.ptp(traced("consensus", "ρ = 10")[1].local, axis=1).max() > 1.2 * spread.max()


def test_penalty_has_a_best_value_between_two_kinds_of_failure():
    small, large = (setup_of("penalty", move).fit() for move in ("ρ = 0.01", "ρ = 1000"))
    assert "converged" not in (small.status, large.status)
    assert excess(small)[0] > 10
    assert excess(large)[0] < 1 < excess(large)[1] / 10

    *_, attempts = sweeps.sweep_penalty(setup_of("penalty"), (0.01, 3.0, 10.0, 30.0, 1000.0))
    assert [attempt.outcome for attempt in attempts] == ["diverged", *["converged"] * 3, "slow"]
    assert min(attempt.iterations for attempt in attempts) < 50
    assert np.ptp([attempt.cost for attempt in attempts[1:4]]) < 0.01


def test_adaptation_rescues_a_bad_penalty_but_only_with_scaling():
    fixed, adapted, unscaled = (setup_of("adaptation", m).fit() for m in ("Hold ρ", None, "No scaling"))
    assert fixed.status == "max_iterations"
    assert fixed.parameters["h"] < 0.5 * LESSONS["adaptation"].truth["h"]
    assert adapted.status == "converged"
    assert adapted.iterations < 60
    assert adapted.history[-1].penalty < adapted.history[0].penalty / 50
    assert adapted.parameters["h"] == pytest.approx(25, abs=3 * adapted.stderr["h"])
    assert unscaled.status != "converged"
    spread = setup_of("adaptation").tables[0].std()
    assert 35 < spread["flow"] / spread["valve"] < 48


@pytest.mark.parametrize("penalty", [1e-2, 1.0, 1e2, 1e4])
def test_adaptation_no_single_penalty_suits_unscaled_units(penalty):
    setup = setup_of("adaptation").with_settings(scaled=False, adaptive=False, penalty=penalty)
    assert setup.fit().status != "converged"


def test_hidden_signal_grows_from_flat_to_the_truth_unseen():
    result, trace = traced("hidden")
    assert trace.signal == "T2"
    assert trace.estimates[0].std() < 0.15 * trace.reference.std()
    assert trace.errors[-1] < 0.15 * trace.reference.std()
    assert setup_of("hidden", "ρ = 30").fit().iterations > 1.3 * result.iterations

    setup = setup_of("hidden")
    blind = type(setup)(setup.network, (setup.tables[0].drop(columns="T2"),), "ml", setup.settings).fit()
    assert blind.parameters == result.parameters


def test_acceleration_cuts_a_steady_crawl_short_and_a_better_sensor_removes_its_cause():
    race = acceleration.race(setup_of("acceleration"))
    assert race.plain.converged and race.accelerated.converged
    assert race.plain.iterations == setup_of("acceleration").fit().iterations > 80
    assert race.accelerated.iterations == setup_of("acceleration", "Accelerate").fit().iterations < 25
    assert max(race.distance(each.points[-1]) for each in (race.plain, race.accelerated)) < 0.2

    late = race.plain.points[30:]
    left = np.array([race.distance(point) for point in late])
    assert 1 - left[1:] / left[:-1] == pytest.approx(race.progress, rel=0.15)
    assert race.progress < 0.06
    steps = np.diff([list(point.values()) for point in late], axis=0)
    assert np.ptp(np.arctan2(steps[:, 0], steps[:, 1])) < 0.1

    better = acceleration.race(setup_of("acceleration", "Better sensor"))
    assert better.plain.iterations < race.plain.iterations / 4
    cancel = threading.Event()
    cancel.set()
    assert acceleration.race(setup_of("acceleration"), cancel) is None


def test_optima_two_starts_converge_apart_and_the_search_finds_the_better():
    above, below, searched = (setup_of("optima", move).fit() for move in (None, "Start below", "Search"))
    assert above.status == below.status == searched.status == "converged"
    assert above.parameters["q"] > above.parameters["p"] + 0.3
    assert below.parameters == pytest.approx(LESSONS["optima"].truth, abs=0.1)
    assert above.cost > below.cost + 3
    assert searched.parameters == pytest.approx(below.parameters, abs=1e-3)


def test_bias_stays_with_the_papers_cost_and_goes_with_the_likelihood():
    truth = LESSONS["bias"].truth
    *_, estimates = sweeps.sweep_samples(setup_of("bias"))
    paper, likely = ([e for e in estimates if e.objective == objective] for objective in ("paper", "ml"))
    assert [e.samples for e in likely] == [e.samples for e in paper] == [100, 200, 400, 800, 1600, 3200]
    for name in ("alpha", "loss"):
        assert all(abs(e.parameters[name] - truth[name]) < 3 * e.stderr[name] for e in likely)
        assert likely[-1].stderr[name] < likely[0].stderr[name] / 4
        assert all(abs(e.parameters[name] - truth[name]) > 0.05 for e in paper[-3:])
        assert np.ptp([e.parameters[name] for e in paper[-3:]]) < 0.03
    assert setup_of("bias").fit().parameters == pytest.approx(paper[-1].parameters, abs=1e-3)
    assert setup_of("bias", "Likelihood").fit().parameters == pytest.approx(likely[-1].parameters, abs=1e-3)


def test_checks_catch_a_confident_wrong_answer_and_pass_the_right_model():
    truth, names = LESSONS["checks"].truth, ["keep", "gain"]
    setups = [setup_of("checks", move) for move in (None, "Model the sensor")]
    assert setups[0].tables[0].equals(setups[1].tables[0])
    wrong, right = (fit(each.network, each.tables[0], settings=each.settings) for each in setups)
    assert wrong.status == right.status == "converged"
    assert (wrong.checks_passed, right.checks_passed) == (False, True)
    assert {finding.kind for finding in wrong.findings} == {"correlated", "related"}
    assert confidence.furthest(wrong, truth)[0] == "keep"
    assert confidence.furthest(wrong, truth)[1] > 6
    assert confidence.furthest(right, truth)[1] < 2

    for result, flagged in ((wrong, True), (right, False)):
        _, test = confidence.worst_test(result, setups[0].tables)
        assert (test.auto.flagged.any(), test.cross["pump"].flagged.any()) == (flagged, flagged)
    offsets = confidence.region(right, names).T - [right.parameters[name] for name in names]
    precision = np.linalg.inv(right.covariance.loc[names, names])
    assert np.einsum("ij,jk,ik->i", offsets, precision, offsets) == pytest.approx(-2 * np.log(0.05))
