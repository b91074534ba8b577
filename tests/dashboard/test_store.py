import errno
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from sysid_core import InputError, Settings
from sysid_core.dashboard.workspace import disk, store
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.store import Store
from tests.dashboard.support import finish, fitted, lag, small_work, until

SAMPLE = Path(__file__).parents[1] / "formats" / "workspace-1"


@pytest.fixture
def restart(tmp_path):
    """Each call gives the same browser's workspace on a newly started server."""
    return lambda: Store(tmp_path, small_work).workspace("browser")


@pytest.fixture
def saved(tmp_path):
    return Store(tmp_path, small_work).path("browser")


def test_everything_outlasts_a_restart(restart):
    before = restart()
    before.set_data(replace(before.data, files={"../x": b"raw"}, recipe={"steps": [1]}))
    before.set_solver("paper", Settings(penalty=20))
    fitted(before).set_network(lag(position=(1, 2)))
    after = restart()
    assert after.network == before.network
    pd.testing.assert_frame_equal(after.data.tables[0], before.data.tables[0])
    assert (after.data.files, after.data.recipe) == ({"../x": b"raw"}, {"steps": [1]})
    assert (after.objective, after.settings.penalty, after.get("pace")) == ("paper", 20, "full")
    assert after.run.result.parameters == before.run.result.parameters
    assert not after.stale
    after.undo()
    assert after.network == lag()


def test_a_run_cut_short_says_so_and_earlier_runs_remain(restart):
    before = fitted(restart())
    live = before.start_fit(paused=True)
    until(lambda: live.history)
    after = restart()
    assert [run.status for run in after.runs] == ["converged", "interrupted"]
    assert "server stopped" in after.trouble.message
    assert after.run.result.status == "converged"
    live.discard()


def test_a_full_disk_is_reported_spoils_nothing_and_is_retried(tmp_path, restart, saved, monkeypatch):
    server = Store(tmp_path, small_work)
    workspace = server.workspace("browser")
    workspace.set_network(lag("saved"))

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(disk.os, "fsync", full)
        workspace.set_network(lag("unsaved"))
        assert workspace.unsaved == "No space left on device"
        assert workspace.network == lag("unsaved")
        assert not list(saved.glob("*.partial"))
        assert restart().network == lag("saved")
    server.tidy()
    assert workspace.unsaved is None
    assert restart().network == lag("unsaved")


@pytest.mark.parametrize("cut", range(4))
def test_a_save_killed_at_any_write_leaves_the_earlier_work(restart, monkeypatch, cut):
    workspace = restart()
    workspace.set_network(lag("old"))
    allowed, real = iter(range(cut)), os.replace

    def dying(source, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        real(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(disk.os, "replace", dying)
        workspace.open(lag("new"), WorkingData.simulated(lag("new"), 30))
    after = restart()
    assert after.network == lag("old") and len(after.data.tables[0]) == 60


@pytest.mark.parametrize("damage", [b"", b"[]", b'{"format": "sysid-workspace", "version": 2}'])
def test_unreadable_work_is_set_aside_and_never_overwritten(restart, saved, damage):
    restart().set_network(lag("mine"))
    (saved / "workspace.json").write_bytes(damage)
    after = restart()
    assert after.network == lag()
    assert "cannot be read" in after.feed.notices()[0]["text"]
    (aside,) = saved.parent.glob("*-unreadable-*")
    assert (aside / "workspace.json").read_bytes() == damage


def test_a_damaged_result_costs_only_that_result(restart, saved):
    run = fitted(restart()).run
    (saved / run.kept_result.files[0]).write_bytes(b"damaged")
    after = restart()
    assert after.network == lag() and after.run is None
    with pytest.raises(InputError, match="damaged"):
        after.restore(run.id)
    assert fitted(after).run.status == "converged"


def test_files_that_nothing_names_are_removed(restart, saved):
    workspace = restart()
    workspace.set_data(WorkingData.simulated(lag(), 30))
    count = len(list(saved.iterdir()))
    for seed in range(1, 4):
        workspace.set_data(WorkingData.simulated(lag(), 30, seed))
    assert len(list(saved.iterdir())) == count


def test_a_visit_that_changes_nothing_writes_nothing(tmp_path, restart):
    assert restart().network == lag()
    assert not list(tmp_path.iterdir())


def test_an_abandoned_run_stops_and_a_watched_one_goes_on(tmp_path):
    server = Store(tmp_path, small_work)
    gone, here = server.workspace("gone"), server.workspace("here")
    left, watched = gone.start_fit(paused=True), here.start_fit(paused=True)
    until(lambda: left.history and watched.history)
    gone.feed.last_seen -= store.ABANDONED_SECONDS + 1
    server.tidy()
    finish(left.job)
    assert gone.run.status == "cancelled"
    assert here.live is watched and not watched.job.cancel.is_set()
    watched.discard()


def test_idle_work_leaves_memory_and_expired_work_leaves_the_disk(tmp_path):
    server = Store(tmp_path, small_work)
    spaces = {name: server.workspace(name) for name in ("idle", "expired", "open")}
    for name, workspace in spaces.items():
        workspace.set_network(lag(name))
        workspace.feed.last_seen -= 0 if name == "open" else store.IDLE_SECONDS + 1
    server.tidy()
    long_ago = time.time() - (store.EXPIRY_DAYS + 1) * 86_400
    for name in ("expired", "open"):
        os.utime(server.path(name) / "workspace.json", (long_ago, long_ago))
    server.tidy()
    assert server.workspace("idle") is not spaces["idle"]
    assert server.workspace("idle").network == lag("idle")
    assert server.workspace("expired").network == lag()
    assert server.path("open").exists()


def test_the_sample_of_version_1_opens(restart, saved):
    shutil.copytree(SAMPLE, saved)
    workspace = restart()
    assert not workspace.feed.notices()
    assert workspace.network == lag(position=(140, 0)) and workspace.can_undo
    assert len(workspace.data.tables[0]) == 60
    assert workspace.run.label == "First try" and not workspace.stale
    assert workspace.run.result.parameters == pytest.approx({"a": -0.6, "b": 1.5}, abs=0.05)
