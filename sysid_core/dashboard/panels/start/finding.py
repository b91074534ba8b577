"""A model found from the columns: a node for each output, with the orders and delays that suit it best."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from sysid_core.analysis.selection.noise_choices import noise_changes
from sysid_core.analysis.selection.orders import suggest
from sysid_core.dashboard.panels.data import actions, arrival
from sysid_core.dashboard.panels.data.signal_units import with_data_units
from sysid_core.dashboard.panels.editor.opening import open_network
from sysid_core.dashboard.panels.results import remedies
from sysid_core.dashboard.workspace.jobs import Cancelled, Job
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.tables.axis import has_own_stamps
from sysid_core.errors import InputError, listed
from sysid_core.model import edits
from sysid_core.model.edits.disturbances import DISTURBANCES, NoiseModel, disturbance_of
from sysid_core.model.network import Network

JOB = "find-model"


def find_model(workspace: Workspace, inputs: Sequence[str], outputs: Sequence[str]) -> Job:
    """Search in the background, then draw the best model and fit it. Until then, nothing changes."""
    if not outputs:
        raise InputError("Choose at least one output.")
    if both := [name for name in inputs if name in outputs]:
        raise InputError(f"{listed(both, 3)} cannot be both an input and an output.")
    if not workspace.data.tables:
        raise InputError("There is no data yet. Drop a file on the page.")
    revision = workspace.feed.revisions.get("data")
    blank, data = Network(), actions.data_for(workspace, Network()) or workspace.data
    if has_own_stamps(data.tables[0]):
        blank, data = Network(time="continuous"), workspace.data
    first = with_data_units(edits.nodes_from_columns(blank, outputs, inputs, link=True), data, overrule=False)

    def is_wanted() -> bool:
        return arrival.is_new(workspace) and workspace.feed.revisions.get("data") == revision

    def work(job: Job) -> None:
        def progress(done: int, total: int, _: str) -> None:
            if not is_wanted():
                job.cancel.set()
            with suppress(Cancelled):  # the search ends by itself
                job.progress(done, total, f"{done} models tried")

        found = suggest(first, data.tables, progress=progress, cancel=job.cancel)
        with workspace.lock:
            if is_wanted() and not job.cancel.is_set():
                open_network(workspace, found.network)
                run = workspace.start_fit().run
                workspace.put(remedies.FOUND, {"run": run.id, "choices": list(choices(found.network))})
                workspace.notify(f"Fitting the best of {len(found.candidates)} models.", "good")

    return workspace.start_job(JOB, work)


def choices(network: Network) -> Iterator[str]:
    """Each node's order and noise, and each link's delay, in words."""
    for node in network.nodes:
        model, kind = NoiseModel.of(node), disturbance_of(node)
        if model.order or kind is None:
            noise = " ".join(noise_changes(NoiseModel(), model))
        else:
            noise = DISTURBANCES[kind].words.lower()
        yield f"{node.name}: order {len(node.a)}; {noise}"
    for link in network.links:
        if network.is_continuous:
            terms = "a dead time" if link.delay else "no dead time"
        else:
            terms = f"delay {link.delay}, {len(link.b)} coefficient{'s' * (len(link.b) != 1)}"
        yield f"{link.source} → {link.target}: {terms}"
