"""The physical cases in ../shared, through the command line, with no starting values."""

import json

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

import sysid_core as sysid
from sysid_core.cli import main
from tests.shared_files import shared

QUICK = "dryer coarse_rod doses dead_time soil tclab building battery battery_discrete building_discrete"
SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in ("masses", "groundwater")]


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


def loop_likelihood(values, data):
    """Of coloured_loop from rest, as two dense Gaussians: one for the misses of p, and one for those of q."""
    v, (u1, u2, p, q) = values, (data[name].to_numpy() for name in ("u1", "u2", "p", "q"))
    hidden = lfilter([0, 1], [1, v["a2"]], v["k1"] * p + u2)
    misses = (
        lfilter([1, v["a1"]], 1, p) - lfilter([0, 1], 1, v["b1"] * u1 + v["k3"] * q),
        lfilter([1, v["a3"]], 1, q) - lfilter([0, v["k2"]], 1, hidden),
    )

    def covariance(level, c, d):
        response = level * lfilter(c, d, np.eye(1, len(p))[0])
        return toeplitz(np.correlate(response, response, "full")[len(p) - 1 :])[1:, 1:]

    of_p = covariance(v["s1"], [1, v["c1"]], 1)
    of_q = covariance(v["s3"], 1, [1, v["d1"]]) + covariance(v["s1"], v["k2"], [1, v["a2"]])
    return sum(multivariate_normal(cov=c).logpdf(m[1:]) for c, m in zip((of_p, of_q), misses, strict=True))


@pytest.mark.slow
def test_the_coloured_loop_has_the_reference_optimum_and_a_slightly_better_one():
    folder = shared("cases-v2/coloured_loop")
    expected = json.loads((folder / "expected.json").read_text())
    network, data = sysid.load_network(folder / "network.json"), sysid.read_table(folder / "data.csv")
    best = sysid.fit(network, data)
    (rival,) = best.rivals
    assert max(abs(rival.parameters[n] - v) / expected["stderr"][n] for n, v in expected["ml"].items()) < 0.1
    assert "Another optimum fits about as well" in best.warnings[0]
    gain = loop_likelihood(best.values, data) - loop_likelihood(expected["ml"] | expected["noise"], data)
    assert 0.5 < gain == pytest.approx(rival.gap, abs=0.3)
    near = sysid.fit(network.replace(start=rival.parameters | rival.noise), data)
    assert near.stderr == pytest.approx(expected["stderr"], rel=0.05)
