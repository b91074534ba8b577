"""The Design tab: where the next sensor or input should go, and other topologies to try."""

from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, html

from sysid_core.analysis.design import placement
from sysid_core.analysis.design.identifiability import checked_samples
from sysid_core.analysis.design.placement import Placement, SensorSet
from sysid_core.analysis.design.remedies import with_sensors
from sysid_core.analysis.design.sensor_choice import SensorChoice, choose_sensors
from sysid_core.dashboard.panels.explore import best_sensors, pieces, questions
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.jobs import Job
from sysid_core.dashboard.workspace.state import Mark
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError, listed
from sysid_core.model.layout import placed
from sysid_core.model.network import Network
from sysid_core.model.templates import TEMPLATES

KEY = "placement"
MODES = {"sensor": "Next sensor", "best": "Best k", "input": "Next input", "set": "Sensor set"}
_HINTS = {
    "sensor": "How far the predicted errors fall, on average, if a hidden node is measured.",
    "best": "The sensors that together determine the most parameters, with the least errors.",
    "input": "How far the predicted errors fall, on average, with one more input of typical strength.",
    "set": "Few sensors that make the network identifiable.",
}
_GENERATORS = ("random", "small_world", "tree", "grid")
_TERMS_UNASKED = 200
_LISTED = 20
_MARKED = 5

_Answer = list[Placement] | SensorSet | SensorChoice


class _Options(NamedTuple):
    mode: str
    samples: int
    step: float | None
    sensors: Any
    move: bool


def install(app: Dash, page: Page) -> None:
    page.tab("side", "design", "Design", _layout(page), views=(pieces.VIEW,), order=0)
    settings = [(f"explore-{name}", "value") for name in ("mode", "samples", "step", "count")]
    settings.append(("explore-move", "checked"))
    app.clientside_callback(
        "(mode) => mode !== 'best'", Output("explore-best-fields", "hidden"), Input("explore-mode", "value")
    )

    @app.callback(
        Output("explore-step-field", "hidden"),
        Output("explore-step", "label"),
        Output("explore-step", "placeholder"),
        page.changed("model", view=pieces.VIEW),
    )
    def describe_step(_: Any) -> tuple[bool, str, str]:
        network = current().network
        label = f"Sample time ({network.time_unit})" if network.time_unit else "Sample time"
        return (
            not network.is_continuous,
            label,
            f"{network.sample_time:g}" if network.sample_time else "Automatic",
        )

    @app.callback(
        Output("explore-places", "children"),
        Output("explore-rank-row", "hidden"),
        page.changed("model", f"job:{KEY}", view=pieces.VIEW),
        *(Input(*setting) for setting in settings),
    )
    def draw(_: Any, mode: str, *typed: Any) -> tuple[Any, bool]:
        workspace = current()
        try:
            options = _options(workspace, mode, *typed)
        except InputError as error:
            workspace.set_marks(KEY, [])
            return widgets.note(str(error), "error"), True
        body, marks, waiting = _state(workspace, options)
        workspace.set_marks(KEY, marks)
        return [html.P(_HINTS[mode], className="muted"), html.Div(body)], not waiting

    @app.callback(Input("explore-rank", "n_clicks"), *(State(*setting) for setting in settings))
    def rank(_: int, *typed: Any) -> None:
        _ask(current(), _options(current(), *typed))

    @app.callback(Input({"explore-place": ALL, "token": ALL, "mode": ALL}, "n_clicks"))
    def apply(_: list[int]) -> None:
        if button := pieces.pressed():
            workspace = current()
            with workspace.lock:
                found = questions.answer(workspace, KEY, button["token"])
                workspace.edit(
                    lambda network: _applied(network, found, button["mode"], button["explore-place"])
                )

    # These are the header's own menu items, within reach of the view.
    app.clientside_callback(
        """() => {
            const key = dash_clientside.callback_context.triggered_id["explore-topology"];
            const id = key === "export" ? "editor-save-graphml" : {"editor-template": key};
            dash_clientside.set_props(id, {n_clicks: Date.now()});
        }""",
        Input({"explore-topology": ALL}, "n_clicks"),
    )


def _options(workspace: Workspace, mode: str, samples: Any, step: Any, count: Any, move: bool) -> _Options:
    network = workspace.network
    move = bool(move) or all(node.measured for node in network.nodes)
    step = pieces.sampled(network, step).sample_time
    return _Options(mode, checked_samples(pieces.whole(samples)), step, pieces.whole(count), move)


def _ask(workspace: Workspace, options: _Options) -> questions.Question:
    mode, samples, step, count, move = options

    def work(network: Network, job: Job) -> _Answer:
        if mode == "best":
            network = pieces.sampled(network, step)
            return choose_sensors(network, count, samples, move=move, progress=job.progress)
        if mode == "set":
            return placement.propose_sensors(network, progress=job.progress)
        rank = placement.rank_sensors if mode == "sensor" else placement.rank_inputs
        return rank(pieces.sampled(network, step), samples, progress=job.progress)

    return questions.ask(workspace, KEY, options, work)


def _state(workspace: Workspace, options: _Options) -> tuple[Any, list[Mark], bool]:
    """What to show, what to mark, and whether the user has to ask for the answer."""
    network, mode = workspace.network, options.mode
    question = questions.asked(workspace, KEY)
    if question and (question.options != options or not question.is_about(network)):
        question.job.cancel.set()
        workspace.memory.pop(("question", KEY), None)
        question = None
    if not network.parameters:
        return widgets.note("Draw a network with parameters to estimate, or generate one."), [], False
    if mode == "sensor" and all(node.measured for node in network.nodes):
        return widgets.note("Every node is measured. Hide some to see which sensors matter most."), [], False
    rankings = best_sensors.rankings(network, options.sensors, options.move) if mode == "best" else 1
    if question is None and pieces.effort(network) * rankings <= _TERMS_UNASKED:
        question = _ask(workspace, options)
    if question is None or (found := question.job.result) is None:
        return None, [], question is None or question.job.state == "cancelled"
    if isinstance(found, SensorChoice):
        button = _button("Use these sensors", 0, mode, question.token)
        return best_sensors.report(found, network, button), best_sensors.marks(found), False
    if isinstance(found, SensorSet):
        marks = [Mark(node=n, text="measure", tone="good", weight=1, view=pieces.VIEW) for n in found.nodes]
        return sensor_set(found, question.token), marks, False
    return ranking(found, mode, question.token), ranking_marks(found), False


def _applied(network: Network, found: _Answer, mode: str, index: int) -> Network:
    if isinstance(found, SensorChoice):
        return found.applied_to(network)
    if isinstance(found, SensorSet):
        return with_sensors(network, found.nodes)
    extend = placement.with_sensor if mode == "sensor" else placement.with_input
    return extend(placed(network), found[index].node)


def _button(label: str, index: int, mode: str, token: str) -> dmc.Button:
    id = {"explore-place": index, "token": token, "mode": mode}
    return dmc.Button(label, id=id, size="compact-xs", variant="default" if index else "filled")


def _effect(place: Placement) -> str:
    gain = 1 - place.ratio
    return "no change" if abs(gain) < 0.005 else f"{'−' if gain > 0 else '+'}{abs(gain):.0%}"


def _best_gain(places: list[Placement]) -> float:
    return max(0.005, *(1 - place.ratio for place in places))


def ranking(places: list[Placement], mode: str, token: str) -> list[Any]:
    rows, best = [], _best_gain(places)
    for index, place in enumerate(places[:_LISTED]):
        name: list[Any] = [f"{index + 1}. ", html.Strong(place.node)]
        if place.resolved:
            name.append(html.Small(f"determines {listed(place.resolved, 3)}"))
        action = _button("Measure" if mode == "sensor" else "Add input", index, mode, token)
        rows.append([name, pieces.bar((1 - place.ratio) / best, "good"), _effect(place), action])
    table = widgets.table(["Node", "", "Errors", ""], rows, numeric=(2, 3), id="explore-ranking")
    return [table, pieces.cut_short(len(places), "the best", _LISTED)]


def ranking_marks(places: list[Placement]) -> list[Mark]:
    best = _best_gain(places)
    marks = []
    for rank, place in enumerate(places[:_MARKED], 1):
        weight = 1.0 if place.resolved else max(1 - place.ratio, 0) / best
        text = f"#{rank}" if place.resolved else f"#{rank} {_effect(place)}"
        if place.resolved or place.ratio < 0.995:
            tone: Any = "good" if rank == 1 else "info"
            marks.append(Mark(node=place.node, text=text, tone=tone, weight=weight, view=pieces.VIEW))
    return marks


def sensor_set(found: SensorSet, token: str) -> list[Any]:
    parts: list[Any] = []
    if found.nodes:
        proof = "No smaller set will do." if found.smallest else "None of them can be spared."
        parts = [
            widgets.note(f"Measure {listed(found.nodes, 30)}. {proof}", "good"),
            _button("Measure them" if len(found.nodes) > 1 else "Measure it", 0, "set", token),
        ]
    if found.remaining:
        text = f"No sensor can determine {listed(found.remaining)}. The drawing offers other fixes."
        parts.append(widgets.note(text, "warning"))
    return parts or [widgets.note("The present sensors already make the network identifiable.", "good")]


def _layout(page: Page) -> html.Div:
    generators = [
        dmc.MenuItem(f"{TEMPLATES[key].title}…", id={"explore-topology": key}) for key in _GENERATORS
    ]
    files = [
        dmc.MenuDivider(),
        dmc.MenuItem("Import GraphML…", **page.upload("network", accept=".json,.graphml,.xml")),
        dmc.MenuItem("Export GraphML", id={"explore-topology": "export"}),
    ]
    target = dmc.Button(
        "Topology", id="explore-topologies", variant="default", rightSection=widgets.icon("down")
    )
    samples = dmc.NumberInput(
        id="explore-samples",
        label="Samples in the experiment",
        value=1000,
        min=1,
        step=100,
        allowDecimal=False,
        debounce=300,
        persistence=True,
    )
    step = dmc.NumberInput(id="explore-step", min=0, hideControls=True, debounce=300, mt="xs")
    modes: Any = [{"value": value, "label": label} for value, label in MODES.items()]
    menu = dmc.Menu([dmc.MenuTarget(target), dmc.MenuDropdown(generators + files)], position="bottom-end")
    return html.Div(
        [
            html.Div([samples, menu], className="explore-samples"),
            html.Div(step, id="explore-step-field", hidden=True),
            dmc.SegmentedControl(id="explore-mode", data=modes, value="sensor", fullWidth=True, mt="sm"),
            best_sensors.fields(),
            html.Div(id="explore-places"),
            html.Div(dmc.Button("Compute", id="explore-rank"), id="explore-rank-row", hidden=True),
            page.job_status(KEY),
        ]
    )
