from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sysid_core.dashboard.panels.editor.heat_map import heat_map
from sysid_core.dashboard.panels.editor.panel import shown_gains
from sysid_core.dashboard.workspace.workspace import Workspace
from tests.dashboard.support import fitted, small_work


def test_a_diverged_run_puts_no_gains_on_the_links():
    workspace = fitted(Workspace(small_work()))
    assert shown_gains(workspace)["source"] == "sum of b: fitted"
    workspace.add_result(replace(workspace.run.result, status="diverged"))
    assert shown_gains(workspace)["source"] == "sum of b: as set"


@pytest.mark.parametrize("count", [301, 601, 1501])
def test_a_thinned_overview_keeps_both_kinds_of_alternating_nodes(count):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(5, count)))
    rows = heat_map(table, [(f"y{i}", i) for i in range(count)], {})["data"][0]["y"]
    assert np.mean(np.array(rows) % 2) == pytest.approx(0.5, abs=0.01)
