"""The paths for large networks, on networks just large enough to take them."""

import pytest

import sysid_core as sysid
from benchmarks.networks import large_pair
from sysid_core.engine import compile, patches, uncertainty
from sysid_core.engine.solve import HALO_TOLERANCE
from tests.engine.networks import PLAIN, blind, chain, distance


def test_the_iterative_path_gives_the_exact_answer_and_widens_a_halo_that_is_too_narrow(monkeypatch):
    network = sysid.templates.pde(101)
    data = sysid.simulate(network, 60, 0)
    exact = sysid.fit(network, data, settings=PLAIN)
    monkeypatch.setattr(patches, "HALO", 1)
    monkeypatch.setattr(patches, "_CORE", 4)
    monkeypatch.setattr(compile, "cover", lambda problem: patches.cover(problem, 0, direct=0))
    iterative = sysid.fit(network, data, settings=PLAIN)
    assert iterative.history[0].run > 1
    assert distance(iterative, exact.parameters) < HALO_TOLERANCE
    assert iterative.stderr == pytest.approx(exact.stderr, rel=0.03)


def test_standard_errors_by_windows_equal_the_dense_ones(monkeypatch):
    _, network = large_pair(40)
    network = network.replace(
        links=[link.replace(b=["g"]) if link.source[0] == "u" else link for link in network.links]
    )
    network = network.replace(
        start={name: network.start.get(name, 1.0) for name in (*network.parameters, "sigma")}
    )
    data = sysid.simulate(network, 300, 0)
    dense = sysid.fit(network, data, settings=PLAIN)
    monkeypatch.setattr(uncertainty, "DENSE_LIMIT", 10)
    monkeypatch.setattr(uncertainty, "_WINDOW", 50)
    assert sysid.fit(network, data, settings=PLAIN).stderr == pytest.approx(dense.stderr, rel=0.01)


def test_swapped_poles_are_found_region_by_region():
    """Eight chains side by side, some of them started with the hidden pole on the wrong node."""
    one, copies = chain(gain=1.0), range(8)
    network = sysid.Network(
        inputs=[{"name": f"u_{i}"} for i in copies],
        nodes=[
            node.replace(name=f"{node.name}_{i}", a=[f"{node.a[0]}_{i}"])
            for i in copies
            for node in one.nodes
        ],
        links=[
            link.replace(
                source=f"{link.source}_{i}",
                target=f"{link.target}_{i}",
                b=[f"{b}_{i}" if b != 1 else b for b in link.b],
            )
            for i in copies
            for link in one.links
        ],
        start={f"{name}_{i}": one.start[name] for i in copies for name in one.parameters} | {"sigma": 0.3},
    )
    data = sysid.simulate(network, 500, 0)
    best = sysid.fit(network, data, settings=PLAIN)
    swapped = network.replace(
        start=network.start | {"a1_2": -0.2, "a2_2": -0.85, "a1_5": -0.2, "a2_5": -0.85}
    )
    assert sysid.fit(swapped, data, settings=PLAIN).log_likelihood < best.log_likelihood - 10
    for start in (swapped, blind(network)):
        assert sysid.fit(start, data).log_likelihood > best.log_likelihood - 0.01


@pytest.mark.parametrize(("truth", "samples"), [(sysid.templates.pde(121), 50), (chain(gain=1.0), 5000)])
def test_a_large_problem_starts_from_a_piece_of_it(truth, samples):
    data, said = sysid.simulate(truth, samples, 0), []
    result = sysid.fit(blind(truth), data, notify=said.append)
    assert "piece" in said[0]
    assert (result.status, result.warnings) == ("converged", ())
    assert distance(result, sysid.fit(truth, data, settings=PLAIN).parameters) < 0.01
