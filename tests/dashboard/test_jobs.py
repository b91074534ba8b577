import threading

from sysid_core import InputError
from sysid_core.dashboard.workspace import jobs
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.workspace import Workspace
from tests.dashboard.support import finish, until


def spin(job):
    while not job.cancel.wait(0.002):
        job.progress(1, 4, "Spinning")


def test_jobs_wait_in_order_and_know_their_place():
    workspace, release, order = Workspace(pool=Pool(1)), threading.Event(), []
    first = workspace.start_job("first", lambda job: release.wait())
    waiting = [workspace.start_job(key, lambda job, key=key: order.append(key)) for key in "abc"]
    assert [job.place_in_line for job in (first, *waiting)] == [None, 1, 2, 3]
    waiting[1].cancel.set()
    finish(waiting[1])
    assert waiting[1].state == "cancelled" and waiting[2].place_in_line == 2
    release.set()
    finish(waiting[2])
    assert order == ["a", "c"]


def test_no_more_jobs_compute_than_the_pool_has_places():
    workspace, inside, most = Workspace(pool=Pool(2)), [], []
    overlapped = threading.Event()

    def work(job):
        for _ in range(5):
            inside.append(job)
            most.append(len(inside))
            if len(inside) > 1:
                overlapped.set()
            assert overlapped.wait(30)
            job.cancel.wait(0.001)
            inside.remove(job)
            with job.resting():
                pass

    for job in [workspace.start_job(str(i), work) for i in range(10)]:
        finish(job)
    assert len(most) == 50 and max(most) == 2


def test_an_endless_job_lets_others_have_a_turn(monkeypatch):
    monkeypatch.setattr(jobs, "TURN_SECONDS", 0.01)
    workspace = Workspace(pool=Pool(1))
    endless = workspace.start_job("endless", spin)
    short = workspace.start_job("short", lambda job: 42)
    finish(short)
    assert short.result == 42 and endless.active
    workspace.stop_all()


def test_a_new_job_cancels_the_earlier_one_of_its_key():
    workspace = Workspace()
    earlier = workspace.start_job("study", spin)
    until(lambda: earlier.fraction == 0.25)
    finish(workspace.start_job("study", lambda job: "new"))
    finish(earlier)
    assert (earlier.state, workspace.job("study").result) == ("cancelled", "new")


def test_a_job_is_announced_only_once_its_end_has_been_told():
    told, proceed = threading.Event(), threading.Event()

    def changed():
        if threading.current_thread() is not starter:
            told.set()
            proceed.wait(30)

    starter, job = threading.current_thread(), jobs.Job(Pool(1), lambda job: None, changed)
    job.start()
    assert told.wait(30) and not job.active and not job.announced
    proceed.set()
    finish(job)
    assert job.announced


def test_a_failed_job_says_why_and_frees_its_place():
    def refuse(job):
        raise InputError("Too few rows.")

    workspace = Workspace(pool=Pool(1))
    refused, broken = workspace.start_job("a", refuse), workspace.start_job("b", lambda job: 1 / 0)
    finish(refused)
    finish(broken)
    assert (refused.state, refused.error) == ("failed", "Too few rows.")
    assert broken.state == "failed" and "fault of the program" in broken.error
