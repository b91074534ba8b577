"""A class on one server: python -m benchmarks.load [--clients 100] [--runs 500]

It starts its own server on a free loopback port. Each client opens a network, renames a parameter,
uploads data of its own, fits it, and must get the answer that `fit` gives here for that data. Half of
them fit a physical model. Meanwhile one more client asks for fits and uploads past the server's budgets.
"""

import argparse
import os
import re
import secrets
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import psutil

from benchmarks.page_client import PageClient
from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.warm_up.background import WarmUp
from sysid_core.engine.fit import fit
from sysid_core.model.file import format_network
from sysid_core.model.network import Network
from sysid_core.model.simulate import simulate
from sysid_core.model.templates import building

POLL_RATIO = 10
GROWTH = 0.05
POLLS_ALONE = 200
TOKEN = secrets.token_urlsafe(24)
BUDGETS = ("--memory-mb=1000", "--workspace-mb=10", "--disk-mb=1000")
GREEDY_PAUSE = 1.0


@dataclass
class Student:
    number: int
    renamed: str
    network: bytes
    data: bytes
    expected: dict[str, float]

    @classmethod
    def make(cls, number: int) -> "Student":
        network, name = (building(), "Re") if number % 2 else (first_work().network.value, "heat")
        table = simulate(network.replace(start=network.start | {name: 0.5 + number / 50}), 400, number)
        network = network.replace(start={})
        expected = fit(network, table).parameters
        expected[f"{name}_{number}"] = expected.pop(name)
        data = table.to_csv(index=network.is_continuous).encode()
        return cls(number, name, format_network(network).encode(), data, expected)

    def prepare(self, port: int, pace: str) -> PageClient:
        client = PageClient(port, TOKEN)
        client.change("pace", "value", pace)
        client.upload("network", "network.json", self.network)
        client.edit(do="rename_parameter", name=self.renamed, value=f"{self.renamed}_{self.number}")
        client.upload("data", f"student {self.number}.csv", self.data)
        return client

    def fit(self, client: PageClient) -> PageClient:
        found = {name: entry["value"] for name, entry in client.fit()["parameters"].items()}
        right = found.keys() == self.expected.keys() and all(
            abs(found[name] - value) < 1e-4 for name, value in self.expected.items()
        )
        if client.errors or not right:
            raise RuntimeError(f"Client {self.number} got {found}, not {self.expected}. {client.errors}")
        return client


class Greedy:
    """Asks for too much, again and again. Each time it must be told why not, and keep its work."""

    def __init__(self, port: int) -> None:
        self.refusals: Counter[str] = Counter()
        self.stop = threading.Event()
        self._client = PageClient(port, TOKEN)
        network = Network(
            inputs=[{"name": "u"}],
            nodes=[{"name": "y", "a": [f"a{lag}" for lag in range(300)]}],
            links=[{"from": "u", "to": "y", "b": ["b"]}],
        )
        self._client.upload("network", "long.json", format_network(network).encode())
        self._client.upload("data", "kept.csv", self._table(50_000))
        self._too_large, self._unpacks_too_large = self._table(5_000_000), self._table(700_000)

    def run(self) -> None:
        while not self.stop.is_set():
            for ask, cause in [(self._fit, "of memory"), (self._upload, "quota"), (self._unpack, "quota")]:
                if cause not in (answer := ask()):
                    raise RuntimeError(f"A request past the budgets got: {answer!r}")
                self.refusals["fits" if ask == self._fit else "uploads"] += 1
                self.stop.wait(GREEDY_PAUSE)

    @staticmethod
    def _table(rows: int) -> bytes:
        return b"u,y\n" + b"1,2\n3,5\n" * (rows // 2)

    def _fit(self) -> str:
        try:
            return str(self._client.fit())
        except RuntimeError as error:
            return str(error)

    def _upload(self) -> str:
        try:
            self._client.upload("data", "large.csv", self._too_large)
        except RuntimeError as error:
            return str(error)
        return "It was taken."

    def _unpack(self) -> str:
        self._client.upload("data", "dense.csv", self._unpacks_too_large)
        return self._client.errors.pop() if self._client.errors else "It was taken."


@contextmanager
def server() -> Iterator[tuple[int, psutil.Process]]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        command = [
            sys.executable,
            "-m",
            "sysid_core",
            "serve",
            "--port=0",
            "--no-browser",
            "--data-dir",
            folder,
            *BUDGETS,
        ]
        environment = os.environ | {"SYSID_TOKEN": TOKEN, "SYSID_PREFIX": ""}
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment
        ) as process:
            try:
                assert process.stdout
                yield int(re.findall(r":(\d+)/", process.stdout.readline())[0]), psutil.Process(process.pid)
            finally:
                process.kill()
                log.seek(0)
                print(logged := log.read(), end="", file=sys.stderr)
        if "Traceback" in logged:
            raise RuntimeError("The server logged an error")


def compare_polls(port: int, students: list[Student], pace: str) -> bool:
    alone: list[float] = []
    for student in students[:2]:  # one of each kind, whose first fit loads what it needs
        client = student.fit(student.prepare(port, pace))
        client.polls.clear()
        while len(client.polls) < POLLS_ALONE / 2:
            student.fit(client)
        alone += client.polls
    greedy = Greedy(port)
    with ThreadPoolExecutor(len(students) + 1) as pool:
        asking = pool.submit(greedy.run)
        try:
            clients = list(pool.map(lambda student: student.fit(student.prepare(port, pace)), students))
        finally:
            greedy.stop.set()
        asking.result()
    polls = [seconds for client in clients for seconds in client.polls]
    single, together = np.percentile(alone, 95), np.percentile(polls, 95)
    print(
        f"Pace {pace}: {len(clients)} right answers, while {greedy.refusals['fits']} fits and "
        f"{greedy.refusals['uploads']} uploads were refused. 95th percentile of a poll: "
        f"{1000 * single:.1f} ms alone, "
        f"{1000 * together:.1f} ms together ({len(polls)} polls), "
        f"ratio {together / single:.1f} (target: at most {POLL_RATIO})."
    )
    return bool(together <= POLL_RATIO * single)


def follow_memory(port: int, process: psutil.Process, students: list[Student], runs: int) -> bool:
    clients = [student.prepare(port, "full") for student in students]
    megabytes = []
    with ThreadPoolExecutor(len(students)) as pool:
        for _ in range(max(-(-runs // len(students)), 2)):
            list(pool.map(Student.fit, students, clients))
            megabytes.append(process.memory_info().rss / 1e6)
    growth = megabytes[-1] / megabytes[(len(megabytes) - 1) // 2] - 1
    print(f"MB after each {len(students)} runs: {[round(value) for value in megabytes]}")
    print(f"Growth over the second half: {growth:.1%} (target: at most {GROWTH:.0%}).")
    return growth <= GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=100)
    parser.add_argument(
        "--runs", type=int, default=500, help="fits over which memory is followed; 0 for none"
    )
    options = parser.parse_args()
    WarmUp().wait()  # or a first start would compile beside the clients
    students = [Student.make(number) for number in range(options.clients)]
    with server() as (port, process):
        met = [compare_polls(port, students, pace) for pace in ("normal", "full")]
        met += [follow_memory(port, process, students, options.runs)] if options.runs else []
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
