"""Small networks, and waiting for background work."""

import time

import psutil

from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.model.network import Network


def lag(name="y", parameter="a", **fields):
    """One measured node behind one input."""
    return Network(
        inputs=[{"name": "u"}],
        nodes=[{"name": name, "a": [parameter], **fields}],
        links=[{"from": "u", "to": name, "b": ["b"]}],
        start={parameter: -0.6, "b": 1.5, "sigma": 0.1},
    )


def small_work():
    return Work.of(lag(), WorkingData.simulated(lag(), 60))


def example(pace="full", **options):
    workspace = Workspace(first_work(), **options)
    workspace.put("pace", pace)
    return workspace


def fitted(workspace):
    """Fit at full speed, and return the workspace."""
    workspace.put("pace", "full")
    finish(workspace.start_fit().job)
    return workspace


def finish(job):
    job.wait(60)
    assert not job.active


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "It never happened"
        time.sleep(0.002)


def has_ended(process):
    """In a container there may be nobody to collect an orphan."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
