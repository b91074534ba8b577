"""The tabs that take a fit apart."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update, set_props

from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.teaching import confidence, sweeps
from sysid_core.analysis.teaching.acceleration import Approach
from sysid_core.analysis.teaching.lessons import lesson_of
from sysid_core.dashboard.panels.learn import (
    acceleration_figures,
    actions,
    adaptation_figure,
    checks_figures,
    knobs,
    landscape_figure,
    step_player,
    sweep_figures,
    tab_jobs,
)
from sysid_core.dashboard.panels.learn.commands import button
from sysid_core.dashboard.panels.run import live_graphs
from sysid_core.dashboard.panels.run.run_bar import HEADLINES
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError

_MOST_BIASED = 3
_SELECTS = ("parameter", "signal", "x", "y")
_TONES = {True: "good", False: "error", None: "info"}
_MORE_TOPICS = {
    "steps": ("runs", "result"),
    "adaptation": ("iteration", "result", "overlay"),
    "acceleration": ("iteration", "result"),
    "checks": ("runs", "result", "overlay"),
    "landscape": ("job:learn-path",),
}

Drawn = tuple[Job | None, dict[str, dict[str, Any]]]
"""A tab's job, if it needs one, and the properties to set, by id, once that job has a result."""


def install(app: Dash, page: Page) -> None:
    def graph(key: str, **config: Any) -> dcc.Graph:
        return theme.graph(f"learn-{key}", height="100%", config=theme.CONFIG | config)

    zoom = [
        button("+", {"do": "zoom", "factor": 0.5}, title="Zoom in on the optimum"),
        button("−", {"do": "zoom", "factor": 2}, title="Zoom out"),
    ]
    tabs: dict[str, tuple[str, Callable[[Workspace], Drawn], list[Any], list[Any]]] = {
        "steps": (
            "Steps",
            _steps,
            [_select("parameter", "Parameter"), _select("signal", "Signal")],
            [html.Div(id="learn-player"), dcc.Store(id="learn-trace")],
        ),
        "sweep": ("ρ sweep", _sweep, [], [graph("iterations", displayModeBar=False), graph("descents")]),
        "adaptation": ("Adaptation", _adaptation, [], [graph("stairs")]),
        "acceleration": ("Acceleration", _acceleration, [], [graph("distances"), graph("paths")]),
        "landscape": (
            "Landscape",
            _landscape,
            [_select("x", "Across"), _select("y", "Up"), *zoom],
            [graph("ground", displayModeBar=False)],
        ),
        "bias": ("Bias", _bias, [], [graph("estimates")]),
        "checks": ("Checks", _checks, [], [graph("claims"), graph("patterns")]),
    }
    for order, (key, (label, draw, controls, body)) in enumerate(tabs.items()):
        head = html.Div([*controls, html.P(id=f"learn-{key}-caption")], className="learn-head")
        parts = [head, html.Div(body, className="learn-body"), html.Div(id=f"learn-{key}-message")]
        content = html.Div(
            [*parts, page.job_status(f"learn-{key}")], id=f"learn-{key}", className="learn-tab"
        )
        page.tab("bottom", key, label, content, views=("learn",), order=order)
        _install_tab(app, page, key, draw)
    for name in _SELECTS:
        _install_select(app, name)
    app.clientside_callback(ClientsideFunction("sysid", "learnTrace"), Input("learn-trace", "data"))


def _select(name: str, label: str) -> html.Label:
    select = dmc.Select(id=f"learn-{name}", searchable=True, allowDeselect=False, limit=200, w="7rem")
    return html.Label([label, select], id=f"learn-{name}-label")


def _install_select(app: Dash, name: str) -> None:
    @app.callback(Input(f"learn-{name}", "value"))
    def choose(value: str | None) -> None:
        workspace = current()
        if value is None or value == workspace.memory.get(("learn-offered", name)):
            return
        if name in ("x", "y"):
            x, y = tab_jobs.axes(workspace)
            chosen = {"x": value, "y": x if value == y else y}
            if name == "y":
                chosen = {"x": y if value == x else x, "y": value}
            actions.choose(workspace, **chosen, zoom=1.0)
        else:
            actions.choose(workspace, **{name: value})


def _offer(workspace: Workspace, name: str, options: tuple[str, ...], value: str | None) -> dict[str, Any]:
    workspace.memory["learn-offered", name] = value
    return {
        f"learn-{name}": {"data": list(options), "value": value},
        f"learn-{name}-label": {"hidden": not options},
    }


def _install_tab(app: Dash, page: Page, key: str, draw: Callable[[Workspace], Drawn]) -> None:
    topics = ["model", "data", "settings", actions.CHOICES, f"job:learn-{key}"]
    topics += _MORE_TOPICS.get(key, ())

    @app.callback(
        Output(f"learn-{key}", "className"),
        Output(f"learn-{key}-message", "children"),
        page.changed(*topics, tab=key),
        State(f"learn-{key}", "className"),
    )
    def show(_: Any, before: str) -> tuple[Any, Any]:
        try:
            job, properties = draw(current())
        except InputError as error:
            return "learn-tab is-empty", widgets.empty("Nothing to show", str(error))
        if job and job.error:
            return "learn-tab is-empty", widgets.empty("Nothing to show", job.error)
        for target, changes in properties.items():
            set_props(target, changes)
        if job and job.state == "cancelled":
            again = button("Compute again", {"do": "again"})
            return "learn-tab is-empty", [
                widgets.empty("Stopped", "This was cancelled before it ended."),
                again,
            ]
        workspace = current()
        opened = workspace.feed.revisions.get("opened", 0)
        if not properties:
            if workspace.memory.get(("learn-drawn", key)) != opened:
                return "learn-tab is-empty", widgets.empty("Computing…")
            # The last picture stays, dimmed, so that turning a knob does not make the tab flash.
            return (no_update, no_update) if "is-empty" in before else ("learn-tab is-waiting", None)
        workspace.memory["learn-drawn", key] = opened
        return "learn-tab is-drawn", None


def _steps(workspace: Workspace) -> Drawn:
    job = tab_jobs.steps(workspace)
    if job.state != "done":
        return job, {}
    trace = job.result.trace
    data = step_player.describe(job.result, workspace.data.truth)
    data["focus"] = lesson.focus if (lesson := lesson_of(workspace.network)) else "copies"
    data["opened"] = f"{workspace.feed.epoch}-{workspace.feed.revisions.get('opened')}"
    return job, {
        "learn-trace": {"data": data},
        "learn-steps-caption": {"children": data["source"]},
        **_offer(workspace, "parameter", tab_jobs.shared_parameters(workspace.network), trace.parameter),
        **_offer(workspace, "signal", trace.signals, trace.signal),
    }


def _sweep(workspace: Workspace) -> Drawn:
    job, settings = tab_jobs.sweep(workspace), workspace.settings
    if not (attempts := job.result):
        return job, {}
    limit, values = sweeps.iteration_limit(settings), sweeps.penalties(settings.penalty)
    caption = "ADMM alone, from one start. Click a point to run with it. "
    if converged := [each for each in attempts if each.outcome == "converged" and not each.adaptive]:
        best = min(converged, key=lambda attempt: attempt.iterations)
        caption += (
            f"The best fixed ρ{' so far' * job.active} is {best.penalty:g}: {best.iterations} iterations."
        )
    elif not job.active:
        caption += f"No fixed ρ reaches the best optimum in {limit} iterations."
    return job, {
        "learn-iterations": {"figure": sweep_figures.iterations(attempts, values, limit, settings.penalty)},
        "learn-descents": {"figure": sweep_figures.descents(attempts, limit)},
        "learn-sweep-caption": {"children": caption},
    }


def _adaptation(workspace: Workspace) -> Drawn:
    tracks = [
        replace(track, label=knobs.summary(run.objective, run.settings))
        for run, track in live_graphs.tracks(workspace)
    ]
    if not tracks:
        raise InputError("There is no run yet. Press Run.")
    *others, front = tracks
    settings = workspace.settings
    caption = (
        f"ρ is divided by {settings.penalty_factor:g} while the dual residual is over {settings.balance:g} "
        "times the primal, and multiplied in the opposite case."
        if settings.adaptive
        else "Adaptation is off, so ρ stays where it began, however far apart the residuals are."
    )
    return None, {
        "learn-stairs": {"figure": adaptation_figure.figure(front, others, settings.balance)},
        "learn-adaptation-caption": {"children": caption},
    }


def _acceleration(workspace: Workspace) -> Drawn:
    job = tab_jobs.race(workspace)
    if job.state != "done":
        return job, {}
    race, tracks = job.result, live_graphs.tracks(workspace)
    now = None
    if tracks and (workspace.live or tab_jobs.present_run(workspace)):
        steps = (step for step in reversed(tracks[-1][1].steps) if step.phase == "admm")
        now = next((step for step in steps if set(race.stderr) <= set(step.parameters)), None)

    def effort(approach: Approach) -> str:
        return f"{approach.iterations}" if approach.converged else f"more than {approach.iterations}"

    caption = f"Iterations needed: {effort(race.plain)} plain, {effort(race.accelerated)} accelerated."
    if race.progress:
        caption += f" A plain one removes {100 * race.progress:.2g}% of the distance that is left."
    return job, {
        "learn-distances": {"figure": acceleration_figures.distances(race, now)},
        "learn-paths": {"figure": acceleration_figures.paths(race, now, units_of(workspace.network))},
        "learn-acceleration-caption": {"children": caption},
    }


def _landscape(workspace: Workspace) -> Drawn:
    job, (follower, trails) = tab_jobs.ground(workspace), tab_jobs.paths(workspace)
    if (ground := job.result) is None:
        return job, {}
    path, names = follower.result if follower.state == "done" else None, tab_jobs.fitted_parameters(workspace)
    caption = "Bluer is lower. Click or drag to choose the start. "
    if len(names) > 2:
        caption += "The other parameters are held at their optimum, and the path is a projection. "
    if path:
        caption += (
            f"{HEADLINES[path.status]}: {path.iterations} iterations, cost {widgets.number(path.cost, 5)}."
        )
    return job, {
        "learn-ground": {"figure": landscape_figure.figure(ground, path, trails, workspace.data.truth)},
        "learn-landscape-caption": {"children": caption + (follower.error or "")},
        **_offer(workspace, "x", names, ground.names[0]),
        **_offer(workspace, "y", names, ground.names[1]),
    }


def _bias(workspace: Workspace) -> Drawn:
    job = tab_jobs.bias(workspace)
    if not (names := sweeps.most_biased(job.result or (), _MOST_BIASED)):
        if job.state == "done":
            raise InputError("No fit of this data determines a parameter. Run it, and see the Results tab.")
        return job, {}
    caption = "Both objectives, fitted to ever more of the data. The bars are ±2 standard errors."
    if not workspace.network.is_arx:
        caption = (
            "The likelihood, fitted to ever more of the data. The bars are ±2 standard errors. The paper's "
            "cost does not exist for this model, so there is no bias to compare."
        )
    elif len(workspace.network.parameters) > len(names):
        caption += " These are the parameters on which they differ most."
    figure = sweep_figures.bias(job.result, names, workspace.data.truth, units_of(workspace.network))
    return job, {
        "learn-estimates": {"figure": figure},
        "learn-bias-caption": {"children": caption},
    }


def _checks(workspace: Workspace) -> Drawn:
    if workspace.live:
        return None, {}
    job, result = tab_jobs.checks(workspace)
    if job.state != "done":
        return job, {}
    truth = workspace.data.truth
    earlier = [run.result for run, _ in live_graphs.tracks(workspace)[:-1] if run.result]
    claim = "The ellipse is the fit's 95% region. "
    if miss := confidence.furthest(result, truth or {}):
        claim += f"{miss[0]} is {miss[1]:.1f} standard errors from the truth."
    verdict = " ".join(
        [result.verdict.partition(". ")[0].rstrip(".") + ".", *(f.text for f in result.findings)]
    )
    tone = _TONES[result.checks_passed]
    return job, {
        "learn-claims": {"figure": checks_figures.claims(result, earlier, truth)},
        "learn-patterns": {"figure": checks_figures.patterns(job.result[1])},
        "learn-checks-caption": {"children": [html.Span(verdict, className=f"note {tone}"), claim]},
    }
