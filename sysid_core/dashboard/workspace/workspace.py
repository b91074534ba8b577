"""One browser's work. Every change goes through here, is saved, and is announced to the page."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sysid_core.dashboard.workspace import run_list
from sysid_core.dashboard.workspace.change_feed import Feed
from sysid_core.dashboard.workspace.disk import Folder
from sysid_core.dashboard.workspace.jobs import Job, Pool
from sysid_core.dashboard.workspace.lazy_value import Kept
from sysid_core.dashboard.workspace.live_fit import DEFAULT_PACE, LiveFit
from sysid_core.dashboard.workspace.memory_budget import Claim
from sysid_core.dashboard.workspace.quota import OverQuota
from sysid_core.dashboard.workspace.state import (
    Context,
    Mark,
    RunRecord,
    StudyRecord,
    Tone,
    UndoStep,
    Work,
    WorkingData,
    same_model,
)
from sysid_core.dashboard.workspace.uploads import Inbox
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Objective, Settings
from sysid_core.model.network import Network

UNDO_STEPS = 100
BULKY_BYTES = 1_000_000
BULKY_TERMS = 50_000
"""A network above either size counts as data: it leaves memory when unused, and the quota may refuse it."""


class Workspace:
    """Safe to use from any thread. With no folder, it lives in memory only.

    Attributes:
        live: The fit in progress.
        trouble: The latest run, if it ended without a result.
        unsaved: Why the last change could not be written to disk.
        memory: For the panels' own caches; never saved.
    """

    def __init__(self, work: Work | None = None, folder: Folder | None = None, pool: Pool | None = None):
        self.feed = Feed()
        self.pool = pool or Pool()
        self.lock = threading.RLock()
        self.live: LiveFit | None = None
        self.trouble: RunRecord | None = None
        self.unsaved: str | None = None
        self.memory: dict[Any, Any] = {}
        self.jobs: dict[str, Job] = {}
        self.inbox = Inbox()
        self._over_quota: OverQuota | None = None
        self._marks: dict[str, tuple[Mark, ...]] = {}
        self._folder = folder
        self._work = work or Work.of(Network(), WorkingData())
        self.stale = _is_stale(self._work)

    @property
    def network(self) -> Network:
        return self._work.network.value

    @property
    def data(self) -> WorkingData:
        return self._work.context.data.value

    @property
    def objective(self) -> Objective:
        return self._work.context.objective

    @property
    def settings(self) -> Settings:
        return self._work.context.settings

    @property
    def runs(self) -> tuple[RunRecord, ...]:
        return self._work.runs

    @property
    def run(self) -> RunRecord | None:
        """The run whose results are shown."""
        work = self._work
        return work.find(work.context.shown)

    @property
    def study(self) -> StudyRecord | None:
        """The latest Monte Carlo study, as far as it has been saved."""
        return self._work.study

    @property
    def can_undo(self) -> bool:
        return bool(self._work.undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._work.redo)

    def set_network(self, network: Network) -> None:
        self.edit(lambda _: network)

    def edit(self, change: Callable[[Network], Network]) -> None:
        with self.lock:
            if (network := change(self.network)) != self.network:
                self._go(UndoStep(Kept(network)))

    def checkpoint(self) -> None:
        """Let Undo come back to the present data, settings and result, as well as to the network."""

        def noted(work: Work) -> Work:
            undo = (*work.undo, UndoStep(work.network, work.context))
            return replace(work, undo=undo[-UNDO_STEPS:], redo=())

        self.change(noted)

    def undo(self) -> None:
        with self.lock:
            if (work := self._work).undo:
                back = _way_back(work, work.undo[-1])
                self._take(work.undo[-1], undo=work.undo[:-1], redo=(*work.redo, back))

    def redo(self) -> None:
        with self.lock:
            if (work := self._work).redo:
                back = _way_back(work, work.redo[-1])
                self._take(work.redo[-1], undo=(*work.undo, back), redo=work.redo[:-1])

    def set_data(self, data: WorkingData) -> None:
        self._set_context(data=Kept(data))

    def set_solver(self, objective: Objective | None = None, settings: Settings | None = None) -> None:
        with self.lock:
            self._set_context(objective=objective or self.objective, settings=settings or self.settings)

    def open(
        self,
        network: Network,
        data: WorkingData | None = None,
        objective: Objective | None = None,
        settings: Settings | None = None,
    ) -> None:
        """Replace the work, in one step that can be undone. None keeps what is there."""
        with self.lock:
            kept = self._work.context.data if data is None else Kept(data)
            context = Context(kept, objective or self.objective, settings or self.settings)
            self._go(UndoStep(Kept(network), context))

    def restore(self, run_id: str) -> None:
        """Go back to a run's network, data and settings, and show its results."""
        with self.lock:
            run = run_list.require(self._work, run_id)
            run.load()
            shown = run.id if run.kept_result else None
            self._go(UndoStep(run.kept_network, Context(run.kept_data, run.objective, run.settings, shown)))

    def rename_run(self, run_id: str, label: str) -> None:
        self.change(lambda work: run_list.rename(work, run_id, label))

    def delete_run(self, run_id: str) -> None:
        with self.lock:
            if self.live and self.live.run.id == run_id:
                self._drop_fit()
            self.change(lambda work: run_list.delete(work, run_id))

    def add_result(self, result: FitResult, label: str | None = None) -> RunRecord:
        """Show a result that was fitted elsewhere to the present data."""
        with self.lock:
            network = self._work.network if result.network == self.network else Kept(result.network)
            run = self.change(lambda work: run_list.begin(work, label)).runs[-1]
            run = replace(run, kept_network=network, objective=result.objective)
            return run_list.require(self.change(lambda work: run_list.finish(work, run, result)), run.id)

    def get(self, key: str, default: Any = None) -> Any:
        return self._work.extras.get(key, default)

    def put(self, key: str, value: Any) -> None:
        """Save a panel's own state, as JSON, and touch the topic of that name."""
        self.change(lambda work: replace(work, extras=work.extras | {key: value}))
        self.touch(key)

    def touch(self, topic: str) -> None:
        self.feed.touch(topic)

    def notify(self, text: str, tone: Tone = "info") -> None:
        self.feed.notify(text, tone)

    def set_marks(self, source: str, marks: Iterable[Mark]) -> None:
        if (marks := tuple(marks)) != self._marks.get(source, ()):
            self._marks[source] = marks
            self.touch("marks")

    def marks(self, view: str | None = None) -> list[Mark]:
        return [mark for own in list(self._marks.values()) for mark in own if mark.view in (None, view)]

    def start_fit(self, paused: bool = False) -> LiveFit:
        """Fit the network to the data, in place of any fit in progress."""
        with self.lock:
            self._check_results_saved()
            self._drop_fit()
            live = self.live = LiveFit(
                self.change(run_list.begin).runs[-1],
                self.pool,
                paused,
                settings=lambda: self.settings,
                pace=lambda: self.get("pace", DEFAULT_PACE),
                on_change=lambda: self.touch("iteration"),
                on_end=self._end_fit,
            )
            self.trouble = None
            live.job.start(self)
            return live

    def start_job(self, key: str, work: Callable[[Job], Any]) -> Job:
        """Run `work(job)` in the background, in place of any earlier job of that key."""
        with self.lock:
            if earlier := self.jobs.get(key):
                earlier.cancel.set()
            job = self.jobs[key] = Job(self.pool, work, lambda: self.touch(f"job:{key}"))
            job.start(self)
            return job

    def job(self, key: str) -> Job | None:
        return self.jobs.get(key)

    def claim(self) -> Claim:
        """On this browser's part of the server's memory. The caller releases it."""
        return Claim(self.pool.memory, self)

    def check_room(self, size: int) -> None:
        """Raise OverQuota if so many bytes could not be kept even alone."""
        if self._folder:
            self._folder.quota.check(size)

    @property
    def busy(self) -> bool:
        return self.live is not None or any(job.active for job in list(self.jobs.values()))

    def stop_all(self) -> None:
        if live := self.live:
            live.stop()
        for job in list(self.jobs.values()):
            job.cancel.set()

    def change(self, change: Callable[[Work], Work]) -> Work:
        """Replace the work by `change(work)`, save it, and touch the topics that differ.

        Past the quota, new data raises OverQuota and changes nothing. Any other change stays in memory.
        """
        with self.lock:
            old = self._work
            new = change(old)
            if new == old:
                return old
            topics = _differences(old, new)
            if _brings_data(old, new):
                new = self._save_new_data(old, new)
            else:
                self._save(new)
            self._work = new
            if not self.unsaved:
                _release_unused(new)
                self._release_bulky_networks(new)
            if topics & {"model", "data", "result"} and (stale := _is_stale(new)) != self.stale:
                self.stale = stale
                topics.add("result")
            if topics & {"model", "data"}:
                self.trouble = None
            self.feed.touch(*topics)
            return new

    def save(self) -> None:
        """Write the work to disk. Where that fails it stays in memory, and `unsaved` says why."""
        with self.lock:
            self._save(self._work)

    def _save(self, work: Work) -> None:
        try:
            self._write(work)
        except OverQuota as error:
            self.unsaved, self._over_quota = error.cause, error.with_traceback(None)

    def _save_new_data(self, old: Work, new: Work) -> Work:
        """Earlier data that only the undo steps hold makes room, since nothing else could free it."""
        with suppress(OverQuota):
            self._write(new)
            return new
        earlier = {id(step) for step in old.undo if step.context or self._is_bulky(step.network)}
        stale = [place for place, step in enumerate(new.undo) if id(step) in earlier]
        lighter = replace(new, undo=new.undo[max(stale, default=-1) + 1 :])
        self._write(lighter)
        if stale:
            self.notify("To make room on the server, Undo has forgotten what was open earlier.")
        return lighter

    def _is_bulky(self, network: Kept[Network]) -> bool:
        return self._folder is not None and self._folder.size_of(network) > BULKY_BYTES

    def _release_bulky_networks(self, work: Work) -> None:
        """The next undo and the next redo stay quick."""
        shown = work.find(work.context.shown)
        used = [work.network, shown and shown.kept_network]
        used += [step.network for step in (*work.undo[-1:], *work.redo[-1:])]
        held = [step.network for step in (*work.undo, *work.redo)] + [run.kept_network for run in work.runs]
        for network in held:
            if network not in used and self._is_bulky(network):
                network.release()

    def _write(self, work: Work) -> None:
        try:
            if self._folder:
                self._folder.save(work)
            self.unsaved = self._over_quota = None
        except OSError as error:
            self.unsaved = error.strerror or str(error)

    def _check_results_saved(self) -> None:
        """One result may wait in memory for room on the disk. More would fill the memory instead."""
        if self._over_quota and (folder := self._folder):
            self.save()
            if self._over_quota and any(r.kept_result and not folder.holds(r.kept_result) for r in self.runs):
                raise OverQuota(self._over_quota.cause, "Delete runs under Explore, Runs, and run again.")

    def _set_context(self, **changes: Any) -> None:
        self.change(lambda work: replace(work, context=replace(work.context, **changes)))

    def _go(self, step: UndoStep) -> None:
        undo = (*self._work.undo, _way_back(self._work, step))[-UNDO_STEPS:]
        self._take(step, undo=undo, redo=())

    def _take(self, step: UndoStep, undo: tuple[UndoStep, ...], redo: tuple[UndoStep, ...]) -> None:
        self.change(
            lambda work: replace(
                work, network=step.network, context=step.context or work.context, undo=undo, redo=redo
            )
        )
        if step.context:
            self._drop_fit()
            self.trouble = None
            self.touch("opened")

    def _drop_fit(self) -> None:
        if live := self.live:
            live.discard()

    def _end_fit(self, live: LiveFit, result: FitResult | None, trouble: RunRecord | None) -> None:
        with self.lock:
            if self.live is not live:
                return
            if result is None:
                self.change(lambda work: run_list.delete(work, live.run.id))
            else:
                before = self.runs
                after = self.change(lambda work: run_list.finish(work, live.run, result)).runs
                if len(after) < len(before) and not self.memory.get("told of the run limit"):
                    self.memory["told of the run limit"] = True
                    self.notify(
                        f"Only the newest {run_list.RUNS} runs are kept. "
                        "Give a run a name under Runs to keep it."
                    )
            self.live, self.trouble = None, trouble
            self.touch("iteration")


def _way_back(work: Work, step: UndoStep) -> UndoStep:
    return UndoStep(work.network, work.context if step.context else None)


def _brings_data(old: Work, new: Work) -> bool:
    if not new.network.files and new.network is not old.network:
        network = new.network.value
        terms = sum(1 + len(node.a) for node in network.nodes) + sum(1 + len(k.b) for k in network.links)
        if terms > BULKY_TERMS:
            return True
    known = [step.context.data for step in (*old.undo, *old.redo) if step.context]
    return new.context.data not in (old.context.data, *known, *(run.kept_data for run in old.runs))


def _is_stale(work: Work) -> bool:
    run = work.find(work.context.shown)
    return run is not None and not (
        run.kept_data.same(work.context.data)
        and same_model(run.network, work.network.value, ignore=("start", "title"))
    )


def _differences(old: Work, new: Work) -> set[str]:
    before, after = old.context, new.context
    differs = {
        "network": new.network is not old.network,
        "model": not same_model(old.network.value, new.network.value),
        "data": after.data is not before.data,
        "settings": (after.objective, after.settings) != (before.objective, before.settings),
        "result": new.find(after.shown) is not old.find(before.shown),
        "runs": new.runs != old.runs or after.shown != before.shown,
    }
    return {topic for topic, changed in differs.items() if changed}


def _release_unused(work: Work) -> None:
    """Keep only the present data and the shown run in memory."""
    shown = work.find(work.context.shown)
    used = [work.context.data, *((shown.kept_data, shown.kept_result) if shown else ())]
    held: list[Kept[Any] | None] = [step.context.data for step in (*work.undo, *work.redo) if step.context]
    held += [kept for run in work.runs for kept in (run.kept_data, run.kept_result)]
    for kept in held:
        if kept and kept not in used:
            kept.release()
