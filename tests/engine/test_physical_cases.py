"""The physical cases in ../shared, through the command line, with no starting values."""

import json

import pytest

from sysid_core.cli import main
from tests.shared_files import shared

QUICK = "dryer coarse_rod doses dead_time soil tclab building battery battery_discrete building_discrete"
SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in ("coloured_loop", "masses", "groundwater")]


@pytest.mark.parametrize("name", [*QUICK.split(), *SLOW])
def test_a_case_matches(name, monkeypatch, capsys):
    folder = shared(f"cases-v2/{name}")
    expected = json.loads((folder / "expected.json").read_text())
    monkeypatch.chdir(folder)
    assert main(["fit", "network.json", *expected["arguments"], "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    found = result["parameters"] | result["derived"]

    def distance(found):
        return max(
            abs(found[n]["value"] - value) / expected["stderr"][n] for n, value in expected["ml"].items()
        )

    exchanged = {a: found[b] for pair in expected.get("either_order", []) for a, b in (pair, pair[::-1])}
    found = min(found, found | exchanged, key=distance)
    assert distance(found) < 0.5
    assert {n: found[n]["stderr"] for n in expected["ml"]} == pytest.approx(expected["stderr"], rel=0.25)
    assert result["noise"] == pytest.approx(expected["noise"], rel=0.02)
    assert (result["at_bound"], result["undetermined"]) == ([], [])
    assert "Newton" not in result["message"]
