"""Studies are saved with the workspace, continued, and written as tables."""

import io
import threading
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from sysid_core import InputError, Settings, monte_carlo
from sysid_core.analysis.export.csv_tables import format_csv
from sysid_core.analysis.export.study_tables import run_table, summary_table
from sysid_core.analysis.storage.study_codec import load_study
from sysid_core.dashboard.panels.explore import study_job
from sysid_core.dashboard.workspace.store import Store
from tests.dashboard.support import finish, lag, small_work, until

SAMPLE = Path(__file__).parents[1] / "formats" / "study-v1.zip"
STUDY = partial(monte_carlo, lag(), 60, 4, 7, settings=Settings(max_iterations=77), from_truth=True)


@pytest.fixture
def restart(tmp_path):
    return lambda: Store(tmp_path, small_work).workspace("browser")


def test_a_study_outlasts_a_restart_and_a_refused_one(restart):
    before = restart()
    finish(study_job.start(before, lag(), STUDY))
    finish(refused := study_job.start(before, lag("other"), partial(monte_carlo, lag(), runs=1)))
    record = study_job.latest(restart())
    assert refused.state == "failed" and record.drawing.value == lag()
    pd.testing.assert_frame_equal(record.study.value.to_pandas(), STUDY().to_pandas())


def test_a_study_that_a_restart_cut_short_is_continued(restart, monkeypatch):
    monkeypatch.setattr(study_job, "SAVE_SECONDS", -1)
    before, held, released = restart(), threading.Event(), threading.Event()

    def work(progress, cancel):
        def hold(study):
            progress(study)
            if len(study.statuses) == 2:
                held.set()
                released.wait()

        return STUDY(progress=hold, cancel=cancel)

    job = study_job.start(before, lag(), work)
    try:
        until(held.is_set)
        after = restart()
        assert len(study_job.latest(after).study.value.statuses) == 2
        finish(study_job.resume(after))
        study = study_job.latest(restart()).study.value
    finally:
        released.set()
        finish(job)
    assert (study.settings.max_iterations, study.settings.use_start) == (77, True)
    pd.testing.assert_frame_equal(study.estimates, STUDY().estimates)


def test_a_damaged_study_costs_nothing_else(restart, tmp_path):
    before = restart()
    finish(study_job.start(before, lag(), STUDY))
    next(tmp_path.rglob(before.study.study.files[0])).write_bytes(b"damaged")
    after = restart()
    after.set_network(lag("new"))
    assert restart().network == lag("new")
    with pytest.raises(InputError, match="damaged"):
        study_job.resume(after)


def test_the_sample_of_version_1_opens():
    study = load_study(SAMPLE.read_bytes())
    assert (study.network, study.samples, study.seed, study.statuses) == (lag(), 60, 7, ("converged",) * 4)
    assert study.to_pandas()["mean"].to_dict() == pytest.approx({"a": -0.6, "b": 1.5}, abs=0.02)


def test_the_tables_hold_every_digit_and_no_formula():
    study = monte_carlo(lag().replace(units={"b": "=1+1"}), 60, 2)

    def read(table):
        return pd.read_csv(io.StringIO(format_csv(table)))

    runs, summary = read(run_table(study)), read(summary_table(study)).set_index("parameter")
    assert list(runs) == ["run number", "fit status", "a", "b", "stderr of a", "stderr of b"]
    written = [*runs["b"], *runs["stderr of a"], summary.at["b", "spread"]]
    exact = [*study.estimates["b"], *study.stderr["a"], study.estimates["b"].std()]
    assert written == pytest.approx(exact, rel=1e-12)
    assert summary.at["b", "unit"] == "'=1+1"
