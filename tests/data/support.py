"""The made-up files in tests/data/faults. Most hold the numbers of clean.csv."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sysid_core as sysid

FAULTS = Path(__file__).with_name("faults")
NETWORK = sysid.load_network(FAULTS / "net.json")
CLEAN = pd.read_csv(FAULTS / "clean.csv")
HOURS = pd.date_range("2024-05-14 01:00", periods=len(CLEAN), freq="h")
LOST = range(20, 27)
WHOLE = pytest.approx((-0.796, 0.508, 0.028), abs=6e-4)
WITH_GAP = pytest.approx((-0.793, 0.507, 0.027), abs=6e-4)


def estimates(data):
    result = sysid.fit(NETWORK, data)
    return result.parameters["a"], result.parameters["b"], result.noise["sigma"]


def read(content, **options):
    return sysid.read_table(content.encode() if isinstance(content, str) else content, **options)


def told(table, words):
    return any(words in note for note in table.attrs["notes"])


def written(head, row, tail="", times=HOURS, lost=()):
    """clean.csv, with each row formatted from its time `t`, its number `k`, `u` and `y`."""
    rows = zip(times, CLEAN.u, CLEAN.y, strict=True)
    lines = [row.format(t=t, k=k, u=u, y=y) for k, (t, u, y) in enumerate(rows) if k not in lost]
    return "\n".join([*[head] * bool(head), *lines]) + "\n" + tail


def assert_clean(table, u="u", y="y", lost=()):
    expected = CLEAN.copy()
    expected.iloc[list(lost)] = np.nan
    np.testing.assert_allclose(table[[u, y]].to_numpy(dtype=float), expected.to_numpy())
