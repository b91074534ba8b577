"""A class on one server: python -m benchmarks.load [--clients 30] [--runs 500]

It starts its own server on a free loopback port. Each client opens a network, renames a parameter,
uploads data of its own, fits it, and must get the answer that `fit` gives here for that data.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import psutil

from benchmarks.page_client import PageClient
from sysid_core.dashboard.example import first_work
from sysid_core.engine.fit import fit
from sysid_core.model.file import format_network
from sysid_core.model.simulate import simulate

POLL_RATIO = 10
GROWTH = 0.05
POLLS_ALONE = 200


@dataclass
class Student:
    number: int
    network: bytes
    data: bytes
    expected: dict[str, float]

    @classmethod
    def make(cls, number: int) -> "Student":
        network = first_work().network.value
        table = simulate(network.replace(start=network.start | {"heat": 0.5 + number / 20}), 400, number)
        network = network.replace(start={})
        expected = fit(network, table).parameters
        expected[f"heat_{number}"] = expected.pop("heat")
        return cls(number, format_network(network).encode(), table.to_csv(index=False).encode(), expected)

    def prepare(self, port: int, pace: str) -> PageClient:
        client = PageClient(port)
        client.change("pace", "value", pace)
        client.upload("network", "rod.json", self.network)
        client.edit(do="rename_parameter", name="heat", value=f"heat_{self.number}")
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
        ]
        environment = {name: value for name, value in os.environ.items() if name != "SYSID_TOKEN"}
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
    alone = students[0].fit(students[0].prepare(port, pace))
    alone.polls.clear()
    while len(alone.polls) < POLLS_ALONE:
        students[0].fit(alone)
    with ThreadPoolExecutor(len(students)) as pool:
        clients = list(pool.map(lambda student: student.fit(student.prepare(port, pace)), students))
    polls = [seconds for client in clients for seconds in client.polls]
    single, together = np.percentile(alone.polls, 95), np.percentile(polls, 95)
    print(
        f"Pace {pace}: {len(clients)} right answers. 95th percentile of a poll: "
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
    parser.add_argument("--clients", type=int, default=30)
    parser.add_argument(
        "--runs", type=int, default=500, help="fits over which memory is followed; 0 for none"
    )
    options = parser.parse_args()
    students = [Student.make(number) for number in range(options.clients)]
    with server() as (port, process):
        met = [compare_polls(port, students, pace) for pace in ("normal", "full")]
        met += [follow_memory(port, process, students, options.runs)] if options.runs else []
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
