"""A server compiles in another process, and a job waits for that. conftest.py has filled the real cache."""

import subprocess
import sys
import threading
from unittest.mock import Mock

import flask
import psutil
import pytest

from sysid_core import compiling
from sysid_core.compiled import Kernel
from sysid_core.dashboard.panels.run import run_bar
from sysid_core.dashboard.warm_up import background, kernel_list
from sysid_core.dashboard.warm_up.background import WarmUp
from sysid_core.dashboard.web import routes
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.workspace import Workspace
from tests.capped import ROOT
from tests.dashboard.support import example, finish, has_ended, until

WHAT_TO_DO = (
    "A server would compile these in a job, and stall its pages meanwhile. Give a kernel the same types "
    "in every call (C-contiguous, writable arrays), and have dashboard/warm_up/rehearsal.py do work that "
    "calls it."
)


@pytest.mark.slow
def test_the_warm_up_covers_every_kernel_so_that_real_work_compiles_nothing():
    command = [sys.executable, "-m", "tests.dashboard.after_warm_up"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert not done.stdout, f"{WHAT_TO_DO}\n{done.stdout}"
    assert compiling.NOTICE not in done.stderr


def test_a_full_cache_is_loaded_without_a_second_process(monkeypatch):
    monkeypatch.setattr(background, "Child", child := Mock())
    WarmUp().wait()
    assert not child.called and not compiling.warm_ups
    assert (entries := kernel_list.stored()) and all(types in kernel.overloads for kernel, types in entries)


def test_the_list_lapses_with_a_new_or_moved_file_of_kernels_or_a_lost_kernel(monkeypatch, tmp_path):
    files, moved = kernel_list.kernel_files(), tmp_path / "moved.py"
    moved.write_bytes(files[-1].read_bytes())
    for changed in ([*files, ROOT / "app.py"], [*files[:-1], moved]):
        with monkeypatch.context() as patch:
            patch.setattr(kernel_list, "kernel_files", changed.copy)
            assert kernel_list.stored() is None
    monkeypatch.setattr(kernel_list.stored()[-1][0].cache, "holds", lambda _: False)
    assert kernel_list.stored() is None


@pytest.fixture
def twins(monkeypatch, tmp_path):
    """Two kernels of one function that has never been compiled, as two processes would have them."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "warm_ups", {"a warm-up"})

    def twice(x):
        return 2 * x

    return Kernel(twice), Kernel(twice)


def test_a_job_waits_for_its_kernel_without_a_place_and_then_loads_it(twins):
    workspace, (own, other) = Workspace(pool=Pool(1)), twins
    job = workspace.start_job("waiting", lambda _: own(21))
    until(lambda: job.compiling)
    finish(workspace.start_job("other", lambda _: None))
    assert job.active
    other.cache.holds = lambda _: True  # the warm-up itself waits for nobody
    other(1)
    finish(job)
    assert (job.result, job.compiling) == (42, False)
    assert own.stats.cache_hits and not own.stats.cache_misses


def test_a_fit_says_why_it_waits_and_can_be_stopped(twins, monkeypatch):
    monkeypatch.setattr("sysid_core.analysis.checks.checked_fit.fit", lambda *_, **__: twins[0](1))
    workspace = example()
    live = workspace.start_fit()
    until(lambda: run_bar.status(workspace)["detail"] == run_bar.COMPILING_TEXT)
    live.stop()
    finish(live.job)
    assert run_bar.status(workspace)["state"] == "idle" and not twins[0].signatures


def test_a_callback_that_waits_says_so_once(twins, monkeypatch):
    workspace, answers = Workspace(), []
    monkeypatch.setattr(routes, "current", lambda: workspace)

    def request():
        with flask.Flask(__name__).test_request_context():
            answers.append(routes._rationed(lambda: (twins[0](1), twins[0](0.25)))())

    (thread := threading.Thread(target=request, daemon=True)).start()
    until(lambda: workspace.feed.notices(0))
    assert not answers
    compiling.warm_ups.clear()
    thread.join(60)
    assert answers == [(2, 0.5)]
    assert [notice["text"] for notice in workspace.feed.notices(0)] == [run_bar.COMPILING_TEXT]


def test_after_a_failed_warm_up_the_job_compiles(twins, monkeypatch, caplog):
    job = Workspace().start_job("waiting", lambda _: twins[0](21))
    until(lambda: job.compiling)
    monkeypatch.setattr(background, "REHEARSAL", "no_such_module")
    warm_up = WarmUp()
    compiling.warm_ups.remove("a warm-up")
    warm_up.wait()
    finish(job)
    assert job.result == 42 and "The warm-up failed" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "server",
    [
        "from sysid_core.cli import main; main(['serve', '--port', '0', '--no-browser'])",
        "import sysid_core; page = sysid_core.serve(open_browser=False); input(); page.stop(); input()",
    ],
    ids=["killed", "stopped in a notebook"],
)
def test_the_second_process_ends_with_its_server(server, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("SYSID_DATA_DIR", str(tmp_path / "data"))
    with subprocess.Popen([sys.executable, "-c", server], cwd=ROOT, stdin=subprocess.PIPE) as process:
        try:
            until(lambda: rehearsals(process.pid))
            (child,) = rehearsals(process.pid)
            if "stop()" in server:
                process.stdin.write(b"\n")
                process.stdin.flush()
            else:
                process.kill()
            until(lambda: has_ended(child))
        finally:
            process.kill()
    assert not list(tmp_path.rglob("kernels.list"))  # it did not just finish


def rehearsals(pid):
    try:
        return [own for own in psutil.Process(pid).children() if background.REHEARSAL in str(own.cmdline())]
    except psutil.NoSuchProcess:  # some library's short-lived child
        return []
