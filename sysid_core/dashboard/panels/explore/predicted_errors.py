"""The Predicted errors tab: what this drawing will determine, following every edit."""

import math
from collections.abc import Mapping
from statistics import median
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, html

from sysid_core.analysis.design.assumptions import is_made_up
from sysid_core.analysis.design.identifiability import CheckResult, Issue, check, checked_samples
from sysid_core.analysis.export.estimates import units_of
from sysid_core.dashboard.panels.explore import pieces, questions
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.state import same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError, listed
from sysid_core.model import edits
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

KEY = "predicted"
_TERMS_AT_ONCE = 300
_POOR = 0.5


def install(app: Dash, page: Page) -> None:
    body = html.Div([page.job_status(KEY), html.Div(id="explore-predicted")])
    page.tab("bottom", KEY, "Predicted errors", body, views=(pieces.VIEW,), order=0)

    @app.callback(
        Output("explore-predicted", "children"),
        page.changed("model", "result", f"job:{KEY}", tab=KEY),
        Input("explore-samples", "value"),
        Input("explore-step", "value"),
    )
    def draw(_: Any, samples: Any, step: Any) -> Any:
        workspace = current()
        if not workspace.network.nodes:
            return widgets.empty("Nothing is drawn yet", "Draw a network, or generate one under Design.")
        try:
            result = _prediction(workspace, checked_samples(pieces.whole(samples)), step)
        except InputError as error:
            return widgets.note(str(error), "error")
        if result is None:
            return widgets.empty("No prediction yet", "A network of this size takes a while.")
        return report(result, _previous(workspace, result), bool(_fitted_values(workspace)))

    @app.callback(Input({"explore-adopt": ALL}, "n_clicks"))
    def adopt(_: list[int]) -> None:
        if pieces.pressed():
            workspace = current()
            workspace.edit(lambda network: edits.set_start(network, _fitted_values(workspace)))


def _fitted_values(workspace: Workspace) -> dict[str, float]:
    """Those of the fit that is shown, unless the drawing has them already."""
    run = workspace.run
    if run is None or workspace.stale or run.status != "converged" or (result := run.result) is None:
        return {}
    return {} if result.values.items() <= workspace.network.start.items() else result.values


def _prediction(workspace: Workspace, samples: int, step: Any) -> CheckResult | None:
    """At once for a small network, so that it never waits behind other people's fits."""
    network = workspace.network
    sampled = pieces.sampled(network, step)
    if pieces.effort(network) <= _TERMS_AT_ONCE:
        return check(sampled, samples)

    def work(network: Network, job: Job) -> CheckResult:
        job.progress(0, 0, "Predicting the errors")
        return check(pieces.sampled(network, step), samples, progress=job.progress)

    question = questions.asked(workspace, KEY)
    if question is None or question.options != (samples, step) or not question.is_about(network):
        question = questions.ask(workspace, KEY, (samples, step), work)
    return question.job.result


def _previous(workspace: Workspace, result: CheckResult) -> CheckResult | None:
    """The prediction before the last change."""
    before, last = workspace.memory.get("explore-predictions", (None, result))
    if last.samples != result.samples or not same_model(last.network, result.network):
        before = last
    workspace.memory["explore-predictions"] = before, result
    return before


def _redrawn(result: CheckResult, before: CheckResult) -> list[str]:
    """The names whose values were made up both times, and differently: in a weakened loop, or renamed."""
    earlier = {name: name for name in result.values if name in before.values}
    if len(result.values) == len(before.values):
        pairs = zip(result.values, before.values, strict=True)
        earlier |= {new: old for new, old in pairs if new not in before.values and old not in result.values}
    return [
        name
        for name, old in earlier.items()
        if is_made_up(result.network, name)
        and is_made_up(before.network, old)
        and not math.isclose(result.values[name], before.values[old], rel_tol=1e-6)
    ]


def report(result: CheckResult, before: CheckResult | None, fitted: bool) -> html.Div:
    errors = result.predicted_stderr | result.predicted_noise_stderr
    values, units = result.values | result.derived, units_of(result.network)
    shares = {
        name: math.inf if error is None else error / abs(values[name]) if values[name] else None
        for name, error in errors.items()
    }
    if redrawn := _redrawn(result, before) if before else []:
        before = None
    names = list(errors)
    if len(names) > pieces.ROWS:
        names = sorted(names, key=lambda name: -(shares[name] or 0))[: pieces.ROWS]
    head = [
        "Parameter",
        "Assumed value",
        "Standard error",
        "Of the value",
        "",
        "Last change" if before else "",
    ]
    rows = [_row(name, result, shares[name], before, units) for name in names]
    table = widgets.section(
        f"With {result.experiment}, and random ±1 inputs",
        widgets.table(head, rows, numeric=(1, 2, 3, 5), id="explore-errors") if rows else None,
        pieces.cut_short(len(errors), "the least certain"),
        widgets.note(
            f"The last edit also changed the made-up value of {listed(redrawn, 4)}, so the errors are not "
            "compared. Starting values stay as they are."
        )
        if redrawn
        else None,
    )
    finite = {n: s for n in result.predicted_stderr if (s := shares[n]) is not None and s < math.inf}
    figures = []
    if finite:
        worst = max(finite, key=finite.__getitem__)
        figures = [
            widgets.stat("Median error", pieces.percent(median(finite.values()))),
            widgets.stat(f"Largest: {widgets.shortened(worst, 24)}", pieces.percent(finite[worst])),
        ]
    verdict = widgets.section(
        "Verdict",
        html.Div(figures),
        widgets.note(
            result.summary,
            "warning" if result.issues else "good" if finite and not result.by_prior else "info",
        ),
        *(_about_values(issue) for issue in result.issues if issue.kind in ("degenerate", "weak")),
        *(
            widgets.note(note, "warning") if note.startswith("No errors") else html.P(note, className="muted")
            for note in result.notes
        ),
        dmc.Button("Assume the fitted values", id={"explore-adopt": 0}, variant="default")
        if fitted
        else None,
    )
    return html.Div([table, verdict], className="explore-split")


def _about_values(issue: Issue) -> html.Div:
    """The drawing explains its own issues; these depend on the values."""
    advice = "Change them in the inspector." if issue.kind == "degenerate" else "Add a sensor nearer to them."
    return widgets.note(f"{issue.reason} {advice}", "warning")


def _row(
    name: str, result: CheckResult, share: float | None, before: CheckResult | None, units: Mapping[str, str]
) -> list[Any]:
    error = (result.predicted_stderr | result.predicted_noise_stderr)[name]
    label, value = pieces.parameter(name, units), widgets.number((result.values | result.derived)[name], 3)
    if name in result.derived:
        label.append(html.Span(" derived", className="muted"))
    elif is_made_up(result.network, name):
        value = f"{value} (made up)"
    if error is None:
        base = split_experiment(name)[0]
        lost = base in result.unidentifiable or any(base in issue.parameters for issue in result.issues)
        missing = html.Span("not determined", className="undetermined") if lost else "–"
        return [label, value, missing, "", "", ""]
    change: Any = ""
    if before and name in before.values | before.derived:
        was = (before.predicted_stderr | before.predicted_noise_stderr).get(name)
        if was is None:
            change = html.Span("now determined", className="explore-better")
        elif abs(error / was - 1) >= 0.01:
            text = f"▼ {1 - error / was:.0%}" if error < was else f"▲ {pieces.percent(error / was - 1)}"
            change = html.Span(text, className="explore-better" if error < was else "explore-worse")
    # From 0.1% to 100% of the value, logarithmic.
    bar = pieces.bar(1 + math.log10(share) / 3, "warning" if share > _POOR else "") if share else ""
    return [label, value, widgets.number(error, 2), pieces.percent(share), bar, change]
