"""Access to ../shared: skipped with a reason where it is absent, and required by .ci/run."""

import json
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative):
    if not SHARED.is_dir():
        reason = "../shared is absent: it holds the reference cases and other people's measurements"
        (pytest.fail if os.environ.get("SYSID_REQUIRE_SHARED") else pytest.skip)(reason)
    return SHARED / relative


def case(name):
    """A reference case's network file, data file and expected answers."""
    folder = shared(f"cases/{name}")
    expected = json.loads((folder / "expected.json").read_text())
    return folder / "network.json", (folder / expected["data"]).resolve(), expected
