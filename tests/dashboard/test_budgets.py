"""One browser cannot take the server's memory or disk, and a refusal loses nothing."""

import gc
import threading
import weakref

import pytest

from benchmarks.page_client import PageClient
from sysid_core import InputError, memory, templates
from sysid_core.dashboard.app import create_app
from sysid_core.dashboard.http_server import HttpServer, listen
from sysid_core.dashboard.panels.data import actions
from sysid_core.dashboard.panels.run import run_bar
from sysid_core.dashboard.web.security import Guard
from sysid_core.dashboard.workspace import store as stores
from sysid_core.dashboard.workspace import workspace as workspaces
from sysid_core.dashboard.workspace.budgets import Budgets, OverBudget, spare_memory
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.memory_budget import Claim, MemoryBudget
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.store import Store
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.machine import machine_memory
from tests.dashboard.support import finish, fitted, lag, small_work, until


def holding(budget, size, owner=None):
    claim = Claim(budget, owner or object())
    claim.demand(size)
    return claim


def rows(count, seed=0):
    """Data of about 16 bytes a row on disk."""
    return WorkingData.simulated(lag(), count, seed)


def on_disk(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_budgets_come_from_flags_then_the_environment_then_the_machine(monkeypatch):
    monkeypatch.delenv("SYSID_MEMORY_MB", raising=False)
    monkeypatch.setenv("SYSID_DISK_MB", "7")
    monkeypatch.setenv("SYSID_WORKSPACE_MB", "5")
    assert Budgets.chosen(workspace="0.5") == Budgets(machine_memory() / 2, 7e6, 5e5)
    for text in ("0", "-1", "4 GB", "nan", ""):
        with pytest.raises(InputError, match="--memory-mb must be a number of megabytes"):
            Budgets.chosen(memory=text)


@pytest.mark.parametrize("network", [lag(), templates.building()], ids=["sparse", "physical"])
def test_a_fit_above_the_budget_is_refused(network):
    data = WorkingData.simulated(network, 2000)
    workspace = fitted(Workspace(Work.of(network, data), pool=Pool(memory=MemoryBudget(1e5, shared=True))))
    status = run_bar.status(workspace)
    assert status["state"] == "refused" and "gives a browser 0.05 MB" in status["advice"]
    assert (workspace.network, workspace.data, workspace.pool.memory.used) == (network, data, 0)


def test_a_fit_waits_for_memory_while_smaller_ones_pass_and_can_be_stopped():
    pool = Pool(1, MemoryBudget(1e7))
    other = holding(pool.memory, 8.9e6)
    waiting, stopped = (Workspace(Work.of(lag(), rows(5000)), pool=pool) for _ in range(2))
    waiting.put("pace", "full")
    jobs = [workspace.start_fit().job for workspace in (waiting, stopped)]
    until(lambda: all(job.short_of_memory for job in jobs))
    assert run_bar.status(waiting)["detail"] == run_bar.MEMORY_TEXT
    assert fitted(Workspace(small_work(), pool=pool)).run.status == "converged"
    stopped.stop_all()
    finish(jobs[1])
    assert not (stopped.runs or stopped.trouble)
    other.release()
    finish(jobs[0])
    assert waiting.run.status == "converged" and pool.memory.used == 0


def test_all_the_work_of_one_browser_gets_half_of_a_shared_budget():
    budget = MemoryBudget(100, shared=True)
    holding(budget, 30, "greedy")
    assert not Claim(budget, "greedy").ask(30)
    assert Claim(budget, "other").ask(50)


def test_memory_that_open_workspaces_have_taken_is_not_handed_out():
    spare = [500]
    budget = MemoryBudget(1000, spare=lambda: spare[0])
    large = Claim(budget, "large")
    assert not large.ask(450) and Claim(budget, "small").ask(10)
    spare[0] = 600
    assert large.ask(450)
    assert 0 < machine_memory() - spare_memory() < machine_memory()


def test_large_networks_leave_memory_and_count_as_data(tmp_path, monkeypatch):
    monkeypatch.setattr(workspaces, "BULKY_BYTES", 5_000)
    monkeypatch.setattr(workspaces, "BULKY_TERMS", 100)
    workspace = Store(tmp_path, small_work, budgets=Budgets(workspace=100_000)).workspace("a")
    first = templates.chain(100)
    workspace.set_network(first)
    gone, expected = weakref.ref(first), first.to_dict()
    del first
    for nodes in (101, 102):
        workspace.set_network(templates.chain(nodes))
    gc.collect()
    assert gone() is None
    with pytest.raises(OverBudget):
        workspace.set_network(templates.chain(1000))
    workspace.undo()
    workspace.undo()
    assert workspace.network.to_dict() == expected


def test_jobs_that_both_need_more_do_not_wait_for_each_other():
    pool, both = Pool(2, MemoryBudget(100)), threading.Barrier(2)

    def work(_):
        memory.expect(40)
        both.wait(60)
        memory.expect(70)

    jobs = [Workspace(pool=pool).start_job("study", work) for _ in range(2)]
    for job in jobs:
        finish(job)
    assert sorted(job.state for job in jobs) == ["done", "failed"]
    assert any("taken by other work" in (job.error or "") for job in jobs)


def test_data_past_the_quota_is_refused_and_nothing_is_lost(tmp_path):
    workspace = fitted(Store(tmp_path, small_work, budgets=Budgets(workspace=100_000)).workspace("a"))
    actions.simulate(workspace, 100, 1, 1.0)
    live = workspace.start_fit(paused=True)
    until(lambda: live.at_rest)
    data, files = workspace.data, on_disk(tmp_path)
    with pytest.raises(OverBudget, match=r"quota of 0\.1 MB"):
        actions.simulate(workspace, 20_000, 1, 1.0)
    with pytest.raises(OverBudget):
        workspace.open(lag("other"), rows(20_000))
    assert (workspace.network, workspace.data, workspace.live) == (lag(), data, live)
    assert on_disk(tmp_path) == files and not workspace.unsaved and actions.can_undo(workspace)
    live.discard()
    actions.simulate(workspace, 200, 1, 1.0)
    assert len(Store(tmp_path, small_work).workspace("a").data.tables[0]) == 200


def test_a_result_past_the_quota_stays_in_memory_until_there_is_room(tmp_path):
    workspace = Store(tmp_path, small_work).workspace("a")
    workspace.set_data(rows(3000))
    fitted(workspace)
    used = sum(map(len, on_disk(tmp_path).values()))
    workspace = Store(tmp_path, small_work, budgets=Budgets(workspace=used + 10_000)).workspace("a")
    first = workspace.run
    workspace.set_network(lag(parameter="pole"))
    second = fitted(workspace).run
    assert "quota" in workspace.unsaved and "pole" in second.result.parameters
    with pytest.raises(OverBudget, match="Delete runs"):
        workspace.start_fit()
    workspace.delete_run(first.id)
    assert not workspace.unsaved
    assert Store(tmp_path, small_work).workspace("a").run.result.parameters == second.result.parameters


def test_data_that_only_undo_holds_makes_room(tmp_path):
    workspace = Store(tmp_path, small_work, budgets=Budgets(workspace=250_000)).workspace("a")
    for seed in range(4):
        workspace.open(lag(f"y{seed}"), rows(5000, seed))
    assert "Undo has forgotten" in workspace.feed.notices()[0]["text"]
    assert sum(map(len, on_disk(tmp_path).values())) <= 250_000
    workspace.undo()
    assert workspace.network == lag("y2") and workspace.data.simulation["seed"] == 2


def test_large_workspaces_leave_room_for_small_ones_also_after_a_restart(tmp_path):
    (tmp_path / "workspaces/earlier").mkdir(parents=True)
    (filler := tmp_path / "workspaces/earlier/file").write_bytes(bytes(8_950_000))
    store = Store(tmp_path, small_work, budgets=Budgets(disk=1e7))
    with pytest.raises(OverBudget, match="10 MB for all workspaces"):
        store.workspace("large").set_data(rows(5000))
    store.workspace("small").set_data(rows(100))
    assert len(Store(tmp_path, small_work).workspace("small").data.tables[0]) == 100
    filler.unlink()
    filler.parent.rmdir()
    store.tidy()
    store.workspace("large").set_data(rows(5000))
    assert not store.workspace("large").unsaved


@pytest.mark.slow
def test_the_page_is_told_of_each_refusal_and_the_memory_comes_back(tmp_path):
    budget = MemoryBudget(4e6)
    store = Store(tmp_path, small_work, Pool(memory=budget), Budgets(workspace=300_000))
    server = HttpServer(create_app(store).server, listen("127.0.0.1", 0), Guard())
    threading.Thread(target=server.run, daemon=True).start()
    try:
        client = PageClient(int(server.effective_port))
        for size, cause in [(400_000, "quota of 0.3 MB"), (290_000, "of memory")]:
            with pytest.raises(RuntimeError, match=f"413.*{cause}"):
                client.upload("data", "large.csv", bytes(size))
        client.upload("data", "unpacks.csv", b"u,y\n" + b"1,2\n3,5\n" * 15_000)
        assert len(client.errors) == 1 and "no room to keep this" in client.errors[0]
        assert client.fit()["parameters"]["b"]["value"] == pytest.approx(1.5, abs=0.05)
        until(lambda: budget.used == 0)

        client.send("/api/upload/data", b"never read")
        assert budget.used > 0
        (workspace,) = store._open.values()
        workspace.feed.last_seen -= stores.ABANDONED_SECONDS + 1
        store.tidy()
        assert budget.used == 0
    finally:
        server.stop()
