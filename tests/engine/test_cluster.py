"""The same loop on a real LocalCluster of two worker processes."""

import os
import signal
import socket
import threading

import numpy as np
import pytest
from distributed import Client

import sysid_core as sysid
from benchmarks.networks import side_by_side
from sysid_core.engine import tuning
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.cluster.partition import split
from sysid_core.engine.problem.subdomains import cover
from tests.engine.networks import PLAIN, chain, cost_of, distance, gappy_data, varied_network


def assert_same(ours, theirs, tolerance):
    assert theirs.status == ours.status == "converged"
    assert distance(theirs, ours.parameters) < tolerance
    assert theirs.stderr == pytest.approx(ours.stderr, rel=tolerance)
    assert theirs.signals.to_numpy() == pytest.approx(ours.signals.to_numpy(), abs=tolerance, nan_ok=True)
    assert theirs.signal_std.to_numpy() == pytest.approx(
        ours.signal_std.to_numpy(), abs=tolerance, nan_ok=True
    )


def test_two_workers_give_the_single_machine_answer_and_a_lost_one_an_error():
    """One test, since a cluster is slow to start and the last step spoils it."""
    with (
        coordinator.local_cluster(2) as local,
        Client(local, set_as_default=False) as client,
    ):
        small = varied_network(5)
        data, seen = gappy_data(small, 5, 300), []
        result = sysid.fit(small, data, callback=seen.append, settings=PLAIN, client=client)
        assert_same(sysid.fit(small, data, settings=PLAIN), result, 1e-4)
        assert seen == [*result.history, *result.polish]

        large = sysid.templates.pde(101)
        data = sysid.simulate(large, 60, 0)
        large = large.replace(start={name: value + 0.05 for name, value in large.start.items()})
        assert_same(sysid.fit(large, data), sysid.fit(large, data, client=local.scheduler_address), 0.05)

        untied = side_by_side([chain(gain=1.0)] * 7)
        table = sysid.simulate(untied, 300, 0)
        untied = untied.replace(start=untied.start | {"a1_2": -0.2, "a2_2": -0.85})
        result = sysid.fit(untied, table, client=client)
        assert "Newton steps from other starts" in result.message  # the workers found the swapped poles
        assert_same(sysid.fit(untied, table), result, 0.01)

        stop = threading.Event()
        result = sysid.fit(
            large, data, callback=lambda i: stop.set() if i.number == 2 else None, cancel=stop, client=client
        )
        assert (result.status, result.iterations) == ("cancelled", 2)
        assert list(coordinator.each(abs, range(-3, 0), client)) == [3, 2, 1]

        victim = max(client.run(os.getpid).values())

        def kill(iteration):
            if iteration.number == 2:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        with pytest.raises(sysid.ClusterError, match="lost during the fit"):
            sysid.fit(large, data, callback=kill, client=client)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(tuning, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with (
            pytest.raises(sysid.InputError, match="Cannot reach a Dask scheduler"),
            coordinator.connect(address),
        ):
            pass


def test_borders_grow_with_the_cut_and_not_with_the_network():
    def border(nodes, workers):
        network = sysid.templates.pde(nodes)
        cost, _ = cost_of(
            network, sysid.simulate(network, 10, 0), subdomains=lambda problem: cover(problem, divided=True)
        )
        parts = split(cost.problem, workers)
        assert sorted(np.concatenate([part.places[part.kept] for part in parts])) == list(
            range(cost.outline.unknowns)
        )
        assert sorted(np.concatenate([part.problem.node[part.problem.owned] for part in parts])) == list(
            range(nodes)
        )
        return sum(len(part.borders["samples"].own) for part in parts)

    assert 0 < border(1201, 2) < 1.5 * border(401, 2)
    assert 2 * border(1201, 2) < border(1201, 4)
