import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from sysid_core import Network, load_network, save_network
from sysid_core.analysis.storage import project
from sysid_core.cli import main
from sysid_core.cli.terminal import print_json
from sysid_core.errors import ClusterError
from tests.shared_files import case

DOCS = Path(__file__).resolve().parents[1] / "docs"


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def sysid(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, checks its exit status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def sysid(line, status=0):
        try:
            ended = main(shlex.split(line))
        except SystemExit as stop:
            ended = stop.code
        printed = capsys.readouterr()
        assert ended == status, printed
        return printed

    return sysid


@pytest.fixture
def files(sysid):
    sysid("template heat_rod positions=0,1,2,3 hidden=1 -o rod.json")
    sysid("simulate rod.json --samples 150 --seed 1 -o rod.csv")


def test_fit_prints_one_json_object_with_the_reference_answer(sysid):
    network, data, expected = case("gas_furnace")
    answer = strict(sysid(shlex.join(["fit", str(network), "--json", str(data)])).out)
    assert {"status", "objective", "iterations", "seconds", "parameters", "noise", "warnings"} <= set(answer)
    assert (answer["status"], answer["objective"]) == ("converged", "ml")
    for name, stderr in expected["stderr"].items():
        assert answer["parameters"][name]["value"] == pytest.approx(expected["ml"][name], abs=0.1 * stderr)
        assert answer["parameters"][name]["stderr"] == pytest.approx(stderr, rel=0.15)


def test_fit_says_when_newton_steps_did_a_real_share(sysid, monkeypatch):
    network, data, _ = case("hidden_chain")
    line = shlex.join(["fit", str(network), str(data)])
    assert "Newton" not in sysid(line).out
    monkeypatch.setattr("sysid_core.engine.tuning.PATIENCE", 1)
    assert sysid(line).out.splitlines()[0].endswith("from the answer, and Newton steps did the rest.")


def test_several_experiments_and_signals(sysid, files):
    sysid("simulate rod.json --samples 50 --seed 2 -o more.csv")
    assert "alpha" in sysid("fit rod.json rod.csv --signals out.csv more.csv --objective paper").out
    signals, truth = (
        pd.read_csv("out.csv"),
        pd.concat(map(pd.read_csv, ["rod.csv", "more.csv"]), ignore_index=True),
    )
    assert list(signals) == ["T1", "T2"]
    assert len(signals) == 200
    assert (signals["T1"] - truth["T1"]).abs().median() < 0.1


def test_names_like_formulas_survive_simulate_and_fit(sysid):
    nodes = [{"name": "=y", "a": ["a"]}, {"name": "-x", "a": ["a"]}]
    save_network(Network(nodes=nodes, start={"a": -0.5}), "named.json")
    sysid("simulate named.json --samples 400 --seed 0 -o named.csv")
    assert Path("named.csv").read_text().startswith("'=y,'-x\n")
    answer = strict(sysid("fit named.json named.csv --json").out)
    assert answer["parameters"]["a"]["value"] == pytest.approx(-0.5, abs=0.1)


def test_an_unfinished_fit_exits_with_1(sysid, files):
    printed = sysid("fit rod.json rod.csv --preset textbook --max-iterations 2 --json", 1)
    assert (strict(printed.out)["status"], strict(printed.out)["iterations"]) == ("max_iterations", 2)
    assert printed.err


def test_check_exits_with_0_whatever_its_verdict(sysid):
    sysid("template chain nodes=2 -o chain.graphml")
    assert strict(sysid("check chain.graphml --json").out)["identifiable"] is True
    network = Network.from_dict(strict(sysid("template chain nodes=2").out))
    save_network(
        network.replace(nodes=[network.nodes[0].replace(measured=False, noise="s"), network.nodes[1]]),
        "n.json",
    )
    assert {"b_u", "b1_2"} <= set(strict(sysid("check n.json --samples 500 --json").out)["unidentifiable"])


def test_a_project_is_not_fitted_again_unless_asked(sysid, files, monkeypatch):
    sysid("fit rod.json rod.csv --project rod.sysid")
    assert strict(sysid("fit rod.sysid --objective paper --json").out)["objective"] == "paper"
    monkeypatch.setattr(project, "fit", None)
    sysid("simulate rod.json --samples 100 --seed 5 -o new.csv")
    assert (
        strict(sysid("validate rod.sysid --validation new.csv --json").out)["held_out"]["T2"][
            "prediction_fit"
        ]
        > 50
    )
    sysid("export rod.sysid --step step.csv --input T0 --node T1 --network fitted.json")
    assert pd.read_csv("step.csv")["T1"].iloc[-1] == pytest.approx(2 / 3, abs=0.01)
    assert load_network("fitted.json").start["alpha"] == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("fit rod.json", "data file"),
        ("fit rod.json rod.csv --objective best", "invalid choice"),
        ("fit rod.json rod.csv --jsn", "--jsn"),
        ("fit absent.json rod.csv --json", "absent.json"),
        ("fit rod.json absent.csv", "absent.csv"),
        ("fit rod.csv rod.json", "not valid JSON"),
        ("fit rod.json rod.csv --read colour=red", "no reading option"),
        ("fit rod.json rod.csv --prepare shake", "shake"),
        ("fit rod.json rod.csv --max-iterations 0", "max_iterations"),
        ("fit rod.json rod.csv --signals rod.csv", "would replace"),
        ("fit rod.json rod.csv --project rod.json", "would replace"),
        ("fit rod.json rod.csv --signals no/out.csv", "no such folder"),
        ("simulate rod.json --samples -1 -o out.csv", "samples"),
        ("simulate rod.json --samples 5 -o rod.json", "would replace"),
        ("check rod.json --samples 0", "samples"),
        ("export rod.json rod.csv", "what to export"),
        ("export rod.json rod.csv --bode out.csv", "--input among: T0 and T3"),
        ("template cube", "no template"),
        ("template pde 7", "KEY=VALUE"),
    ],
)
def test_bad_input_exits_with_2_and_changes_no_file(sysid, files, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    printed = sysid(line, 2)
    assert message in printed.err
    assert printed.out == ""
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_cluster_error_is_a_message(sysid, files, monkeypatch):
    def fit(*_, client, **__):
        raise ClusterError(f"No answer from {client}.")

    monkeypatch.setattr(project, "fit", fit)
    assert sysid("fit rod.json rod.csv --scheduler mock", 1).err == "sysid: No answer from mock.\n"


@pytest.mark.parametrize(("presses", "status"), [(1, 1), (2, 130)])
def test_ctrl_c_cancels_and_then_interrupts(sysid, files, monkeypatch, presses, status):
    def press(_):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)

    handler = signal.getsignal(signal.SIGINT)
    monkeypatch.setattr("sysid_core.cli.fitting._show", press)
    printed = sysid("fit rod.json rod.csv --json", status)
    assert strict(printed.out)["status"] == "cancelled" if presses == 1 else "Interrupted" in printed.err
    assert signal.getsignal(signal.SIGINT) is handler


def test_json_has_no_nan(capsys):
    print_json({"cost": float("inf"), "rows": [{"value": float("nan")}]})
    assert strict(capsys.readouterr().out) == {"cost": None, "rows": [{"value": None}]}


def test_the_module_runs_on_a_console_without_unicode(files):
    command = [sys.executable, "-m", "sysid_core", "validate", "rod.json", "rod.csv"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0, done.stderr
    assert "Stable" in done.stdout


def test_every_flag_is_in_the_manual(sysid):
    manual = (DOCS / "command-line.md").read_text(encoding="utf-8")
    commands = re.findall(r"^    (\w+) ", sysid("--help").out, re.MULTILINE)
    assert len(commands) == 10
    for command in commands:
        usage = sysid(f"{command} --help").out.split("\n\n")[0]
        assert f"sysid {command}" in manual
        assert [flag for flag in re.findall(r"--[a-z-]+", usage) if flag not in manual] == []


def test_a_physical_model_is_checked_and_simulated_at_a_chosen_sample_time(sysid):
    sysid("template building -o house.json")
    report = strict(sysid("check house.json --sample-time 0.25 --json").out)
    assert (report["identifiable"], report["sample_time"]) == (True, 0.25)
    assert 0 < report["predicted_stderr"]["heat_loss"] < report["derived"]["heat_loss"]
    sysid("simulate house.json --samples 5 --sample-time 0.25 -o house.csv")
    assert list(pd.read_csv("house.csv")["time (h)"]) == [0, 0.25, 0.5, 0.75, 1]
    assert "above 0" in sysid("check house.json --sample-time nan", 2).err
    sysid("template chain -o chain.json")
    assert "one sample time only" in sysid("check chain.json --sample-time 2", 2).err


def test_the_best_sensors_are_chosen_and_written(sysid):
    sysid("template tree nodes=4 hidden=2 -o tree.json")
    choice = strict(sysid("sensors tree.json --count 3 --move --json -o best.json").out)
    assert [node.name for node in load_network("best.json").nodes if node.measured] == choice["nodes"]
    assert (len(choice["nodes"]), choice["proven"], choice["tried"]) == (3, True, 4)
    assert sysid("sensors tree.json --count 1 --among y2").out.startswith("Measure y2.")
    assert "from 1 to 2" in sysid("sensors tree.json --count 3", 2).err
