"""The Links tab: which drawn links the data supports, and which are missing."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, html

from sysid_core.analysis.selection.link_candidates import finished
from sysid_core.analysis.selection.links import (
    SIGNIFICANCE,
    LinkSearch,
    LinkTest,
    link_tests,
    search_links,
    with_some_changes,
)
from sysid_core.dashboard.panels.explore import pieces, questions
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.state import Mark
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.expression import names_of
from sysid_core.model.network import Network

KEY = "links"
_OFFERED_NAMES = 1_000
_RUNNERS_UP = 3
_NEAR = 6


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", KEY, "Links", _layout(page), views=(pieces.VIEW,), order=2)

    @app.callback(
        Output("explore-link-tests", "children"),
        Output("explore-link-search", "children"),
        page.changed("model", "data", "result", f"job:{KEY}", view=pieces.VIEW),
    )
    def draw(_: Any) -> tuple[Any, Any]:
        workspace = current()
        (tested, doubts), (searched, proposals) = _tested(workspace), _searched(workspace)
        workspace.set_marks(KEY, {mark.link: mark for mark in (*doubts, *proposals)}.values())
        return tested, searched

    @app.callback(
        Output("explore-link-sources", "data"),
        Output("explore-link-targets", "data"),
        Output("explore-link-delay", "display"),
        Output("explore-link-order", "display"),
        page.changed("model", tab=KEY),
    )
    def offer(_: Any) -> tuple[list[str], list[str], str, str]:
        network = current().network
        (sources, targets), lags = _ends(network), "none" if network.is_continuous else "block"
        return sources[:_OFFERED_NAMES], targets[:_OFFERED_NAMES], lags, lags

    @app.callback(
        Input("explore-link-propose", "n_clicks"),
        Input("explore-link-start", "n_clicks"),
        *(State(f"explore-link-{name}", "value") for name in ("sources", "targets", "delay", "order")),
    )
    def start(_: int, __: int, sources: list[str] | None, targets: list[str] | None, *lags: Any) -> None:
        workspace, prune = current(), ctx.triggered_id == "explore-link-start"
        data, (delay, order) = workspace.data, map(pieces.whole, lags)

        def work(network: Network, job: Job) -> LinkSearch:
            if not data.tables:
                raise InputError("A search needs data. Simulate or upload some in the Data tab.")
            job.progress(0, 1, "Fitting the drawing")
            starts, ends = (
                [name for name in chosen or () if name in every] or every
                for chosen, every in zip((sources, targets), _ends(network), strict=True)
            )
            pairs = ((source, target) for target in ends for source in starts if source != target)
            options: dict[str, Any] = {} if network.is_continuous else {"delay": delay, "order": order}
            options |= {"prune": prune, "cancel": job.cancel}
            return search_links(network, list(data.tables), pairs, progress=job.progress, **options)

        questions.ask(workspace, KEY, data, work)

    @app.callback(
        Input({"explore-link-apply": ALL}, "n_clicks"), State({"explore-link-change": ALL}, "checked")
    )
    def apply(_: list[int], checked: list[bool]) -> None:
        if button := pieces.pressed():
            workspace = current()
            with workspace.lock:
                found = questions.answer(workspace, KEY, button["explore-link-apply"])
                workspace.edit(lambda network: _applied(network, found, checked))

    @app.callback(Input({"explore-link-remove": ALL, "run": ALL}, "n_clicks"))
    def remove(_: list[int]) -> None:
        if button := pieces.pressed():
            workspace = current()
            with workspace.lock:
                if workspace.stale or workspace.run is None or workspace.run.id != button["run"]:
                    raise InputError("The drawing has changed since that test. Press Run to test it again.")
                index = button["explore-link-remove"]
                workspace.edit(lambda network: finished(network, edits.remove(network, links=[index])))


def _ends(network: Network) -> tuple[list[str], list[str]]:
    nodes = [node.name for node in network.nodes]
    return [*(signal.name for signal in network.inputs), *nodes], nodes


def _applied(network: Network, found: LinkSearch, checked: list[bool]) -> Network:
    chosen = [link for link, tick in zip((*found.added, *found.removed), checked, strict=False) if tick]
    return with_some_changes(network, found, chosen)


def _tested(workspace: Workspace) -> tuple[Any, list[Mark]]:
    run = workspace.run
    if not workspace.network.links:
        return widgets.note("No link is drawn. A search can propose some."), []
    if run is None or workspace.stale or (result := run.result) is None:
        return widgets.note("Press Run to fit this drawing. Each of its links is then tested."), []
    if result.status != "converged":
        return widgets.note("The fit did not converge, so its links cannot be tested.", "warning"), []
    tests = sorted(link_tests(result), key=lambda test: -(test.p_value or 0))
    marks = [
        Mark(link=(test.link.source, test.link.target), text="weak", tone="warning", view=pieces.VIEW)
        for test in tests
        if test.insignificant
    ]
    rows = [_test_row(test, run.id) for test in tests[: pieces.ROWS]]
    table = widgets.table(["Link", "p-value", "Verdict", ""], rows, numeric=(1, 3), id="explore-link-table")
    return [table, pieces.cut_short(len(tests), "the weakest")], marks


def _test_row(test: LinkTest, run_id: str) -> list[Any]:
    if test.p_value is None:
        verdict = "without an error: a search can tell" if any(map(names_of, test.link.b)) else "known"
        return [test.link.label, "–", verdict, ""]
    p_value = "< 0.001" if test.p_value < 0.001 else f"{test.p_value:.2g}"
    if not test.insignificant:
        return [test.link.label, p_value, "supported", ""]
    id = {"explore-link-remove": test.index, "run": run_id}
    button = dmc.Button("Remove", id=id, size="compact-xs", variant="default")
    return [test.link.label, p_value, html.Span("insignificant", className="explore-worse"), button]


def _searched(workspace: Workspace) -> tuple[Any, list[Mark]]:
    question = questions.asked(workspace, KEY)
    if question is None or not question.is_about(workspace.network) or question.options is not workspace.data:
        return None, []
    if (found := question.job.result) is None:
        return None, []
    marks = [
        Mark(link=(link.source, link.target), text=text, tone=tone, view=pieces.VIEW)  # type: ignore[arg-type]
        for links, text, tone in ((found.added, "add", "good"), (found.removed, "remove", "error"))
        for link in links
    ]
    return proposal(found, question.token), marks


def proposal(found: LinkSearch, token: str) -> list[Any]:
    parts: list[Any] = []
    support = {evidence.link: evidence.support for evidence in found.evidence}
    if found.cancelled:
        parts.append(widgets.note("The search was stopped. This is the best that it had found.", "warning"))
    if found.failures:
        text = f"{found.failures} of the fits did not converge, so a better network may have been missed."
        parts.append(widgets.note(text, "warning"))
    if changes := (*found.added, *found.removed):
        rows = [
            [
                dmc.Checkbox(
                    id={"explore-link-change": i},
                    label=f"{'Add' if i < len(found.added) else 'Remove'} {link.label}",
                    checked=True,
                ),
                widgets.number(abs(support[link]), 3) if link in support else "–",
            ]
            for i, link in enumerate(changes)
        ]
        parts += [
            widgets.note(
                f"These changes take the BIC from {found.first_bic:,.1f} to {found.bic:,.1f}.", "good"
            ),
            widgets.table(
                ["Change", "Evidence (above 6 is strong)"], rows, numeric=(1,), id="explore-changes"
            ),
            dmc.Button("Apply to the drawing", id={"explore-link-apply": token}, mt="xs"),
        ]
    elif not found.cancelled:
        parts.append(widgets.note("No change is supported by the data.", "good"))
    rejected = [e for e in found.evidence if -_NEAR < e.support < 0 and e.link not in found.removed][
        :_RUNNERS_UP
    ]
    if rejected:
        misses = ", ".join(f"{e.link.label} (short by {-e.support:.1f})" for e in rejected)
        parts.append(html.P(f"Nearest misses: {misses}.", className="muted"))
    return parts


def _layout(page: Page) -> html.Div:
    def ends(name: str, label: str, every: str) -> dmc.MultiSelect:
        return dmc.MultiSelect(
            id=f"explore-link-{name}", label=label, placeholder=every, data=[], searchable=True
        )

    controls = [
        ends("sources", "From", "any signal"),
        ends("targets", "To", "any node"),
        dmc.NumberInput(id="explore-link-delay", label="Delay", value=1, min=0, allowDecimal=False, w=70),
        dmc.NumberInput(
            id="explore-link-order", label="Coefficients", value=1, min=1, allowDecimal=False, w=84
        ),
    ]
    buttons = [
        dmc.Button("Search: add and remove", id="explore-link-start"),
        dmc.Button("Propose missing links only", id="explore-link-propose", variant="default"),
    ]
    tests = widgets.section(
        "Drawn links",
        html.Div(id="explore-link-tests"),
        hint=f"Insignificant: the data allows a gain of zero (p above {SIGNIFICANCE}). Remove one at a time, "
        "since two links can stand in for each other.",
    )
    search = widgets.section(
        "Search among candidates",
        html.Div(controls, className="explore-controls"),
        html.Div(buttons, className="explore-controls"),
        page.job_status(KEY),
        html.Div(id="explore-link-search"),
        hint="Compares networks by BIC. More candidates mean a stricter bar.",
    )
    return html.Div([tests, search], className="columns")
