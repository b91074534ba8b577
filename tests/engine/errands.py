"""What test_cores.py has its workers do. They import this file."""

import os
import time
from pathlib import Path

from threadpoolctl import threadpool_info

from sysid_core import InputError, machine, memory
from sysid_core.engine.cores.parallel_map import side_by_side


def process_id(item, cancel):
    if item == "bad":
        raise InputError("This item is bad.")
    time.sleep(0.01)
    return os.getpid()


def a_worker():
    """Keep work coming until a worker has done some, and return its process id."""
    for _ in range(1000):
        if others := set(side_by_side(process_id, range(6), None)) - {os.getpid()}:
            return others.pop()
    raise AssertionError("No worker came")


def act(parent, folder, deed, cancel):
    begun, deadline = Path(folder, "begun"), time.monotonic() + 60
    if os.getpid() == parent:
        if begun.exists() and deed == "refuse":
            raise InputError("This item is bad.")
        while not begun.exists():
            assert time.monotonic() < deadline, "No worker came"
            time.sleep(0.005)
        return "here"
    begun.touch()
    if deed == "count":
        return max(library["num_threads"] for library in threadpool_info()), machine.cores()
    if deed == "refuse":
        raise InputError("This item is bad.")
    if deed == "die":
        os._exit(7)
    if deed == "hang":
        time.sleep(600)
    memory.expect(500e6)
    return "granted"
