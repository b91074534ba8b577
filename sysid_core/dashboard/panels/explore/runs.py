"""The Runs tab: fits side by side, any of which can be restored."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, ctx, html

from sysid_core.analysis.selection.fit_scores import first_rows, rescored
from sysid_core.dashboard.panels.explore import pieces
from sysid_core.dashboard.panels.run.run_bar import CHECKS
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import RunRecord
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.problem.prepare import experiments_of
from sysid_core.errors import InputError, listed

KEY = "runs"


@dataclass(frozen=True)
class Facts:
    """What the table needs of a run's stored files, so that each is read only once."""

    data: str = ""
    nodes: int = 0
    columns: tuple[str, ...] = ()
    links: frozenset[str] = frozenset()
    error: float | None = None
    undetermined: int = 0
    first_rows: int | None = None
    """For a continuous network, how many rows show its first state."""
    rescored: dict[int, dict[str, float] | None] = field(default_factory=dict)
    """Its scores, by the number of first rows that they are conditional on."""


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", KEY, "Runs", html.Div(id="explore-runs"), order=50)

    @app.callback(Output("explore-runs", "children"), page.changed("runs", tab=KEY))
    def draw(_: Any) -> Any:
        workspace = current()
        if not (runs := workspace.runs):
            hint = "Every fit is listed here. Change the drawing and run again to compare topologies."
            return widgets.empty("No runs yet", hint)
        return table(runs, _all_facts(workspace, runs), workspace.run)

    @app.callback(Input({"explore-run": ALL, "do": ALL}, "n_clicks"))
    def act(_: list[int]) -> None:
        if button := pieces.pressed():
            workspace = current()
            (workspace.restore if button["do"] == "restore" else workspace.delete_run)(button["explore-run"])

    @app.callback(Input({"explore-run-name": ALL}, "value"))
    def rename(_: list[str]) -> None:
        if len(ctx.triggered) == 1 and ctx.triggered_id:
            workspace, label = current(), ctx.triggered[0]["value"] or ""
            for run in workspace.runs:
                if run.id == ctx.triggered_id["explore-run-name"] and run.label != label:
                    workspace.rename_run(run.id, label)


def _all_facts(workspace: Workspace, runs: Sequence[RunRecord]) -> dict[str, Facts]:
    known = workspace.memory.get("explore-runs", {})
    keys = {run.id: (run.id, run.status) for run in runs}
    found = {keys[run.id]: known.get(keys[run.id]) or facts(run) for run in runs}
    workspace.memory["explore-runs"] = found
    return {id: found[key] for id, key in keys.items()}


def facts(run: RunRecord) -> Facts:
    try:
        network, label, result = run.network, run.data.label, run.result
    except InputError:
        return Facts(data="cannot be read")
    shares, rows = [], None
    if result is not None and result.status == "converged":
        if network.is_continuous:
            rows = first_rows(network, experiments_of(network, list(run.data.tables)).pieces, 0)
        errors = result.honest_stderr
        shares = [e / abs(v) for name, v in result.parameters.items() if v and (e := errors[name])]
    return Facts(
        data=label + ", without outliers" * bool(result and result.dropped),
        nodes=len(network.nodes),
        columns=tuple(sorted(node.data_column for node in network.nodes if node.measured)),
        links=frozenset(link.label for link in network.links),
        error=median(shares) if shares else None,
        undetermined=len(result.undetermined) if result else 0,
        first_rows=rows,
    )


def on_shared_rows(runs: Sequence[RunRecord], known: dict[str, Facts]) -> list[RunRecord]:
    """The runs, with continuous ones on the same data scored on the rows of the one with the most states."""

    def scored(run: RunRecord) -> RunRecord:
        own = known[run.id]
        rivals = [
            (known[other.id].first_rows or 0, other.summary["observations"])
            for other in runs
            if known[other.id].first_rows is not None and _same_samples(run, other, known)
        ]
        if own.first_rows is None or len({observations for _, observations in rivals}) < 2 or not run.result:
            return run
        if (rows := max(rivals)[0]) not in own.rescored:
            own.rescored[rows] = rescored(run.result, list(run.data.tables), rows)
        return replace(run, summary=run.summary | (own.rescored[rows] or {}))

    return list(map(scored, runs))


def _same_samples(first: RunRecord, second: RunRecord, known: dict[str, Facts]) -> bool:
    return first.kept_data.same(second.kept_data) and known[first.id].columns == known[second.id].columns


def comparable(runs: Sequence[RunRecord], known: dict[str, Facts]) -> list[list[RunRecord]]:
    """Groups of runs whose likelihoods cover the same samples of the same data, the lowest BIC first."""
    groups: list[list[RunRecord]] = []

    def alike(first: RunRecord, second: RunRecord) -> bool:
        equally_many = first.summary["observations"] == second.summary["observations"]
        return equally_many and _same_samples(first, second, known)

    for run in runs:
        if run.status == "converged" and run.objective == "ml" and run.summary.get("bic") is not None:
            if group := next((group for group in groups if alike(group[0], run)), None):
                group.append(run)
            else:
                groups.append([run])
    return [sorted(group, key=lambda run: round(run.summary["bic"], 2)) for group in groups]


def table(runs: Sequence[RunRecord], known: dict[str, Facts], shown: RunRecord | None) -> list[Any]:
    runs = on_shared_rows(runs, known)
    groups = comparable(runs, known)
    rivals = {run.id: (number, group) for number, group in enumerate(groups, 1) for run in group}
    head = [
        "Run",
        "Topology",
        "Data",
        "Log-likelihood",
        "BIC",
        "Above the best",
        "Median error",
        "Iterations",
        "",
    ]
    rows = []
    for run in reversed(runs):
        own, summary = known[run.id], run.summary
        number, group = rivals.get(run.id, (0, []))
        topology: list[Any] = [
            f"{own.nodes:,} nodes ({len(own.columns):,} measured), {len(own.links):,} links"
        ]
        gap: Any = "–"
        if len(group) > 1:
            above = summary["bic"] - group[0].summary["bic"]
            gap = html.Strong("best", className="explore-better") if above < 0.05 else f"+{above:,.1f}"
            topology.append(html.Small(_difference(own, known[group[0].id])))
        source: list[Any] = [
            own.data or "–",
            html.Small(f"group {number}") if number and groups[1:] else None,
        ]
        error: list[Any] = [pieces.percent(own.error)]
        if own.undetermined:
            error.append(html.Small(f"{own.undetermined} undetermined", className="undetermined"))
        scores = [_score(summary.get(name)) if number else "–" for name in ("log_likelihood", "bic")]
        effort = [str(summary.get("iterations", "–")), html.Small(_outcome(run))]
        rows.append(
            [
                [_name(run), _checks(run)],
                topology,
                source,
                *scores,
                gap,
                error,
                effort,
                _actions(run, shown is not None and run.id == shown.id),
            ]
        )
    hint = (
        "A lower BIC is better, and a gap above 6 is strong evidence. It compares only runs of one group: "
        "converged likelihood fits to the same rows of the same measured columns. Physical models of "
        "different sizes are scored here on the rows that they share. Median error is the "
        "standard error as a share of the estimate. A renamed run is never dropped."
    )
    return [
        widgets.table(head, rows, numeric=range(3, 9), id="explore-run-table"),
        html.P(hint, className="muted"),
    ]


def _score(value: float | None) -> str:
    return "–" if value is None else f"{value:,.1f}"


def _outcome(run: RunRecord) -> str:
    if run.status != "converged":
        return run.status.replace("max_iterations", "not converged")
    return f"{run.summary['seconds']:.2g} s" + ", paper's cost" * (run.objective == "paper")


def _checks(run: RunRecord) -> html.Small | None:
    if run.status != "converged":
        return None
    passed = run.summary.get("checks_passed")
    tones = {True: "explore-better", False: "undetermined", None: ""}
    return html.Small(CHECKS[passed], className=tones[passed])


def _difference(own: Facts, best: Facts) -> str:
    parts = (("with", own.links - best.links), ("without", best.links - own.links))
    return "; ".join(f"{word} {listed(sorted(links), 3)}" for word, links in parts if links)


def _name(run: RunRecord) -> dmc.TextInput:
    label: dict[str, Any] = {"aria-label": "Name of the run"}
    return dmc.TextInput(
        id={"explore-run-name": run.id}, value=run.label, debounce=True, className="explore-run-name", **label
    )


def _actions(run: RunRecord, shown: bool) -> dmc.Group:
    label: dict[str, Any] = {"aria-label": f"Delete {run.label}"}
    restore = dmc.Button(
        "Restore", id={"explore-run": run.id, "do": "restore"}, size="compact-xs", variant="default"
    )
    delete = dmc.ActionIcon(
        widgets.icon("trash"),
        id={"explore-run": run.id, "do": "delete"},
        variant="subtle",
        color="gray",
        **label,
    )
    badge = dmc.Badge("shown", size="xs", variant="light") if shown else None
    return dmc.Group([badge, restore, delete], gap=6, wrap="nowrap", justify="flex-end")
