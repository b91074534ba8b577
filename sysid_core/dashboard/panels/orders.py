"""The Orders tab."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, html

from sysid_core.analysis.export import summaries
from sysid_core.analysis.selection.orders import Candidate, Suggestion, suggest
from sysid_core.dashboard.panels.results.remedies import fitted_tables, in_place_of
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.jobs import Cancelled, Job
from sysid_core.dashboard.workspace.state import same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.network import Network

JOB = "orders"
_CHANGED = "The network has been edited since this search. Search again."
_BY_BIC = (
    "with the lowest BIC, which weighs the fit against the number of parameters. The nodes and links that "
    "you drew all stay."
)
# The hint, the switch and the button.
_WORDS = f"Finds the orders, delays, noise and offsets {_BY_BIC}", "Try other noise", "Suggest orders"
_CONTINUOUS_WORDS = (
    f"A physical model has no orders to choose. This finds the dead times, noise and offsets {_BY_BIC}",
    "Try disturbances and sensor noise",
    "Suggest changes",
)


@dataclass(frozen=True)
class FinishedSearch:
    network: Network
    suggestion: Suggestion

    def holds_for(self, network: Network) -> bool:
        """Whether applying a candidate would lose no edit."""
        known = [self.network, *(candidate.network for candidate in self.suggestion.shortlist())]
        return any(same_model(network, other, ignore=("start", "title")) for other in known)


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", "orders", "Orders", _layout(page), views=("fit",), order=40)

    @app.callback(
        Input("orders-start", "n_clicks"),
        State("orders-max-order", "value"),
        State("orders-max-delay", "value"),
        State("orders-sensor", "checked"),
    )
    def start(_: int, max_order: Any, max_delay: Any, sensor_noise: bool) -> None:
        workspace = current()
        network, data = workspace.network, workspace.data
        run = None if workspace.stale else workspace.run
        if not data.tables:
            raise InputError("There is no data yet. Upload a file or simulate some, in the Data tab.")

        def work(job: Job) -> FinishedSearch:
            def progress(done: int, total: int, text: str) -> None:
                with suppress(Cancelled):  # the search ends by itself, and keeps what it has
                    job.progress(done, total, f"{text} ({done} fitted)")

            lags = {"max_order": max_order, "max_delay": None if max_delay == "" else max_delay}
            options = {} if network.is_continuous else lags
            found = suggest(
                network,
                fitted_tables(run) if run else data.tables,
                **options,
                sensor_noise=sensor_noise,
                progress=progress,
                cancel=job.cancel,
            )
            return FinishedSearch(network, found)

        workspace.memory["searched data"] = _identity(workspace)
        workspace.start_job(JOB, work)

    @app.callback(
        Output("orders-body", "children"), page.changed(f"job:{JOB}", "model", "data", tab="orders")
    )
    def draw(_: object) -> Any:
        return _body(current())

    @app.callback(
        Output("orders-hint", "children"),
        Output("orders-sensor", "label"),
        Output("orders-start", "children"),
        Output("orders-max-order", "display"),
        Output("orders-max-delay", "display"),
        page.changed("model", tab="orders"),
    )
    def describe(_: object) -> tuple[str, ...]:
        if current().network.is_continuous:
            return *_CONTINUOUS_WORDS, "none", "none"
        return *_WORDS, "block", "block"

    @app.callback(Input({"orders-apply": ALL}, "n_clicks"))
    def apply(_: list[int | None]) -> None:
        workspace = current()
        job = workspace.job(JOB)
        if not (ctx.triggered_id and ctx.triggered[0]["value"] and job and job.result):
            return
        candidate = job.result.suggestion.shortlist()[ctx.triggered_id["orders-apply"]]

        def change(network: Network) -> Network:
            if not job.result.holds_for(network):
                raise InputError(_CHANGED)
            return in_place_of(network, candidate.network)

        workspace.edit(change)
        workspace.start_fit()


def _identity(workspace: Workspace) -> int:
    return workspace.feed.revisions.get("data", 0)


def _layout(page: Page) -> html.Div:
    hint, switch, action = _WORDS
    controls = [
        dmc.NumberInput(
            id="orders-max-order", label="Highest order", value=5, min=1, max=30, allowDecimal=False
        ),
        dmc.NumberInput(
            id="orders-max-delay",
            label="Longest delay",
            value="",
            placeholder="Automatic",
            min=1,
            allowDecimal=False,
        ),
        dmc.Switch(id="orders-sensor", label=switch, checked=True),
        dmc.Button(action, id="orders-start"),
    ]
    section = widgets.section(
        "Choose the model",
        html.P(hint, id="orders-hint", className="muted"),
        html.Div(controls, className="analysis-controls"),
    )
    return html.Div([section, page.job_status(JOB), html.Div(id="orders-body")])


def _changes(candidate: Candidate, best: Candidate) -> Any:
    """What a candidate shares with the best is faint, so that the difference stands out."""
    if candidate is best or not candidate.changes:
        return candidate.label
    parts: list[Any] = []
    for change in candidate.changes:
        parts += ["; ", change if change in best.changes else html.Strong(change)]
    return html.Span(parts[1:], className="muted")


def _body(workspace: Workspace) -> Any:
    job = workspace.job(JOB)
    if job is None:
        return widgets.empty("No search yet", "Nothing changes until you apply a candidate.")
    if job.result is None or not job.result.suggestion.candidates:
        return widgets.note("The search was cancelled.") if job.state == "cancelled" else None
    suggestion, holds = job.result.suggestion, job.result.holds_for(workspace.network)
    warnings = [] if holds else [_CHANGED]
    if workspace.memory.get("searched data") != _identity(workspace):
        warnings.append("The data has changed since this search.")

    def action(rank: int, network: Network) -> Any:
        if same_model(network, workspace.network, ignore=("start", "title")):
            return html.Span("In the drawing", className="muted")
        variant = "default" if rank else "filled"
        return dmc.Button(
            "Apply and fit", id={"orders-apply": rank}, size="compact-xs", variant=variant, disabled=not holds
        )

    summary = summaries.candidates(suggestion)
    shown = suggestion.shortlist()
    rows = [
        [_changes(candidate, shown[0]), *row[1:], action(rank, candidate.network)]
        for rank, (row, candidate) in enumerate(zip(summary.rows, shown, strict=True))
    ]
    return [
        *(widgets.note(text, "warning") for text in warnings),
        widgets.note(
            f"{suggestion.summary} A difference under about 2 means little.",
            "warning" if suggestion.cancelled else "good",
        ),
        widgets.table([*summary.head, ""], rows, range(1, 5), id="orders-candidates"),
        *map(widgets.note, suggestion.notes),
    ]
