"""Work on all cores gives what it gives on one, and its worker processes behave."""

import os
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial

import psutil
import pytest

import sysid_core as sysid
from sysid_core import ClusterError, InputError, machine, memory, templates
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.memory_budget import MemoryBudget
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.cores import batch, pool
from sysid_core.engine.cores.parallel_map import side_by_side
from tests.capped import ROOT
from tests.dashboard.support import finish, has_ended, until
from tests.engine.errands import a_worker, act, process_id

slow = pytest.mark.slow


@pytest.fixture
def worker(monkeypatch):
    """Two cores, whatever the machine has, and the process of the second, which is ready."""
    monkeypatch.setattr(machine, "cores", lambda: 2)
    monkeypatch.setattr(pool, "START_SECONDS", 0)
    return psutil.Process(a_worker())


def in_worker(folder, deed, cancel=None):
    """Two items. This process waits in its own until the worker has begun the other, which does the deed."""
    return side_by_side(partial(act, os.getpid(), folder), [deed, deed], cancel)


def test_the_cores_follow_the_affinity_the_container_and_the_environment(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr(machine, "_CONTAINER", tmp_path)
    monkeypatch.setattr(machine, "_container_cores", machine._container_cores.__wrapped__)
    for quota, limit, expected in [("max", "", 6), ("max", "3", 3), ("max", "99", 6), ("150000", "", 2)]:
        (tmp_path / "cpu.max").write_text(f"{quota} 100000\n")
        monkeypatch.setenv("SYSID_CORES", limit)
        assert machine.cores() == expected
    for limit in ("0", "-1", "all", "1.5"):
        monkeypatch.setenv("SYSID_CORES", limit)
        with pytest.raises(InputError, match="SYSID_CORES must be a whole number"):
            sysid.monte_carlo(templates.chain(1), 50, 2)


def test_a_batch_takes_no_more_workers_than_it_may_however_many_are_left_from_before():
    own = batch.Batch(process_id, list(range(5)), 1, memory.lender())
    number = own.give_to("a worker")
    assert not own.wants_help
    own.finish(number)
    assert own.wants_help


@slow
@pytest.mark.parametrize("work", ["study", "orders", "opinion", "links"])
def test_the_numbers_do_not_depend_on_the_cores(work, worker, monkeypatch):
    lag, house = templates.chain(1), templates.building(1)
    pair = templates.chain(2)
    pair = pair.replace(nodes=[node.replace(sensor_noise=0.1) for node in pair.nodes])
    data = partial(sysid.simulate, samples=200, seed=1)
    compute = {
        "study": lambda: sysid.monte_carlo(templates.pde(5), 100, 12).to_pandas().to_dict(),
        "orders": lambda: sysid.suggest(lag, data(lag), max_order=3).to_pandas().to_dict(),
        "opinion": lambda: sysid.second_opinion(sysid.fit(house, data(house)), data(house)).to_dict(),
        "links": lambda: sysid.search_links(pair, data(pair)).evidence,
    }[work]
    given, give = [], batch.Batch.give_to
    monkeypatch.setattr(batch.Batch, "give_to", lambda *arguments: given.append(1) or give(*arguments))
    returned, take = [], batch.Batch.take_back
    monkeypatch.setattr(batch.Batch, "take_back", lambda *own, **why: returned.append(1) or take(*own, **why))
    together = compute()
    assert given and not returned
    monkeypatch.setattr(machine, "cores", lambda: 1)
    assert repr(compute()) == repr(together)


@slow
def test_a_worker_keeps_to_one_thread_and_starts_no_workers(worker, tmp_path):
    assert {"here", (1, 1)} == set(in_worker(tmp_path, "count"))


@slow
def test_an_error_comes_in_its_turn(worker):
    answers = side_by_side(process_id, [*range(10), "bad", *range(10)], None)
    assert len([next(answers) for _ in range(10)]) == 10
    with pytest.raises(InputError, match="This item is bad"):
        next(answers)


@slow
def test_an_error_in_a_worker_is_raised_here(worker, tmp_path):
    with pytest.raises(InputError, match="This item is bad"):
        list(in_worker(tmp_path, "refuse"))


@slow
def test_what_cannot_travel_is_computed_here(worker):
    assert list(side_by_side(lambda item, cancel: time.sleep(0.02) or item, range(5), None)) == [*range(5)]


@slow
def test_a_lost_worker_is_a_clear_error(worker, tmp_path):
    with pytest.raises(ClusterError, match=r"worker process ended .* exit status 7.*SYSID_CORES"):
        list(in_worker(tmp_path, "die"))


@slow
def test_cancelling_stops_a_worker_in_the_middle_of_its_item(worker, tmp_path):
    cancel = threading.Event()
    threading.Thread(target=lambda: until((tmp_path / "begun").exists) or cancel.set()).start()
    assert list(in_worker(tmp_path, "hang", cancel)) == ["here", "here"]
    until(lambda: has_ended(worker))


@slow
def test_an_idle_worker_ends(worker, monkeypatch):
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0.1)
    list(side_by_side(process_id, range(10), None))
    until(lambda: has_ended(worker))


@slow
def test_two_users_share_the_worker(worker):
    with closing(side_by_side(process_id, range(100_000), None)) as endless:
        next(endless)
        assert worker.pid in side_by_side(process_id, range(500), None)


@slow
@pytest.mark.parametrize(("budget", "answers"), [(2000e6, {"here", "granted"}), (700e6, {"here"})])
def test_a_worker_takes_only_the_memory_that_the_server_can_spare(worker, tmp_path, budget, answers):
    workspace = Workspace(pool=Pool(1, MemoryBudget(budget)))
    finish(job := workspace.start_job("work", lambda _: set(in_worker(tmp_path, "ask for 500 MB"))))
    assert job.result == answers
    until(lambda: workspace.pool.memory.used == 0)


def test_a_worker_gets_no_memory_while_a_job_waits_for_some():
    workspace, release = Workspace(pool=Pool(2, MemoryBudget(100))), threading.Event()
    holder = workspace.start_job("holder", lambda _: (memory.expect(60), release.wait()))
    until(lambda: holder.claim.size)
    finish(before := workspace.start_job("before", lambda _: [memory.lender()(0, n) for n in (35, 10, 0)]))
    waiter = workspace.start_job("waiter", lambda _: memory.expect(60))
    until(lambda: waiter.short_of_memory)
    finish(after := workspace.start_job("after", lambda _: memory.lender()(0, 10)))
    release.set()
    finish(waiter)
    assert (before.result, after.result) == ([False, True, True], False)


@slow
def test_a_script_needs_no_main_guard_and_its_busy_worker_ends_with_it(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os\n"
        "from sysid_core import machine\n"
        "from sysid_core.engine.cores.parallel_map import side_by_side\n"
        "from tests.engine.errands import a_worker, act\n"
        "from functools import partial\n"
        "machine.cores = lambda: 2\n"
        "print('the script is read', flush=True)\n"
        "a_worker()\n"
        "list(side_by_side(partial(act, os.getpid(), '.'), ['hang'] * 2, None))\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, env=environment, **pipes) as process:
        try:
            until((tmp_path / "begun").exists)
            (worker,) = (own for own in psutil.Process(process.pid).children() if not has_ended(own))
        finally:
            process.kill()
        until(lambda: has_ended(worker))
        assert process.stdout.read().count("the script is read") == 1
