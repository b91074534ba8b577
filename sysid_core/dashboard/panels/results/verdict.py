"""The verdict of the checks, its findings, and the buttons that act on it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from dash import ALL, Dash, Input, ctx, html

from sysid_core.analysis.export.estimates import estimates
from sysid_core.analysis.residuals.wording import HOLD_OUT
from sysid_core.dashboard.panels.results import remedies, simulation_notes, validation_job
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import RunRecord, Tone
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.reporting.warnings import VALID_ANSWER
from sysid_core.engine.result import FitResult
from sysid_core.errors import listed

TOPICS = ("result", remedies.IMPROVE)
NOTE_TOPICS = (*TOPICS, f"job:{validation_job.KEY}")
TONES: dict[bool | None, Tone] = {True: "good", False: "warning", None: "info"}
_MOST_CHANGES = 12
_OPINION = "Fit the same dynamics under other assumptions about the noise, and compare the estimates."
_NOTHING_BETTER = (
    "The search found nothing better among the changes that it tries. The process may be nonlinear, or the "
    "drawing may lack a link, an input or a node."
)
_MOST_MOVED = 3


class Remedy(NamedTuple):
    act: Callable[[Workspace], object]
    hint: str


REMEDIES = {
    "drop": Remedy(
        partial(remedies.refit, drop_outliers=True),
        "Fit again without the readings that the checks reject. The file stays as it is.",
    ),
    "keep": Remedy(partial(remedies.refit, drop_outliers=False), "Fit again with every reading."),
    "improve": Remedy(
        remedies.improve,
        "Search noise models, offsets, orders and delays, and fit the best. It can be undone.",
    ),
    "undo": Remedy(remedies.undo_improvement, "Go back to the model and the result from before the search."),
}


def install(app: Dash) -> None:
    @app.callback(Input({"remedy": ALL, "in": ALL}, "n_clicks"))
    def act(_: list[int | None]) -> None:
        if len(ctx.triggered) == 1 and ctx.triggered[0]["value"] and ctx.triggered_id:
            REMEDIES[ctx.triggered_id["remedy"]].act(current())


def headline(result: FitResult) -> html.Div:
    """The verdict, with its first sentence in bold."""
    first, stop, rest = result.verdict.partition(". ")
    return widgets.note([html.Strong(first + stop), rest], TONES[result.checks_passed])


def notes(workspace: Workspace, run: RunRecord, result: FitResult, place: str) -> list[html.Div]:
    """All that stands under the headline. What needs a simulation comes once the run is validated."""
    ready = validation_job.ready(workspace)
    return [
        *_found(workspace, run),
        *improvement(workspace, run, place),
        *(simulation_notes.held_out(ready.validation) if ready else ()),
        *findings(result, bool(run.data.held_out)),
    ]


def findings(result: FitResult, held_out: bool = False) -> list[html.Div]:
    return [widgets.note(still_to_do(finding.text, held_out), "warning") for finding in result.findings]


def still_to_do(text: str, held_out: bool) -> str:
    """Without the advice to hold rows out, once they are."""
    return text.replace(f" {HOLD_OUT}", "") if held_out else text


def warning(text: str) -> html.Div:
    return widgets.note(text, "info" if text.endswith(VALID_ANSWER) else "warning")


def other_warnings(result: FitResult) -> list[str]:
    told = {finding.text for finding in result.findings}
    return [text for text in result.warnings if text not in told]


def buttons(workspace: Workspace, run: RunRecord, result: FitResult, place: str) -> list[html.Button]:
    """What can be done next, the likeliest first. `place` keeps the ids of two sets of buttons apart."""
    if workspace.stale or result.status != "converged":
        return []
    searched = remedies.improvement_of(workspace, run)
    offered = {}
    if result.outliers and not result.dropped:
        offered["drop"] = f"Fit without {_outliers(len(result.outliers))}"
    if result.checks_passed is False and not (searched and not searched.changes):
        offered["improve"] = "Improve the model"
    tried = ["improve"] * remedies.was_searched(workspace, run)
    first = next((key for key in offered if key not in tried), None)
    if result.dropped:
        offered["keep"] = f"Put {_outliers(len(result.dropped))} back"
    found = [_button(key, label, place, key == first) for key, label in offered.items()]
    if result.objective == "ml" and result.parameters:
        id = {"second-opinion": place}
        found.append(html.Button("Second opinion", id=id, title=_OPINION, className="verdict-button opinion"))
    return found


def improvement(workspace: Workspace, run: RunRecord, place: str) -> list[html.Div]:
    """What "Improve the model" changed to give this run."""
    if (searched := remedies.improvement_of(workspace, run)) is None:
        return []
    if not searched.changes:
        return [widgets.note(_NOTHING_BETTER)]
    undo = None if workspace.stale else _button("undo", "Undo", place)
    head = html.Div([html.Strong("What the search changed"), undo], className="verdict-changed")
    before, result = remedies.run_before(workspace, run), run.result
    effects = []
    if result and before and before.result:
        effects = [*_simulated(validation_job.ready(workspace), result), *_moved(before.result, result)]
    return [*effects, widgets.note([head, _list(searched.changes)])]


def _found(workspace: Workspace, run: RunRecord) -> list[html.Div]:
    """What "Find a model" chose for this run."""
    if (found := workspace.get(remedies.FOUND, {})).get("run") != run.id:
        return []
    return [widgets.note([html.Strong("What the search chose"), _list(found["choices"])])]


def _list(lines: list[str]) -> html.Ul:
    items = [html.Li(line) for line in lines[:_MOST_CHANGES]]
    if (more := len(lines) - _MOST_CHANGES) > 0:
        items.append(html.Li(f"and {more:,} more"))
    return html.Ul(items, className="verdict-changes")


def _simulated(ready: validation_job.Validated | None, result: FitResult) -> list[html.Div]:
    if not (ready and ready.before_search):
        return []
    held_out = ready.validation.held_out
    fits = ready.before_search.simulation_fit, (held_out or ready.validation.estimation).simulation_fit
    return [simulation_notes.after_search(*fits, bool(held_out), result.checks_passed)]


def _moved(before: FitResult, after: FitResult) -> list[html.Div]:
    """The estimates whose intervals no longer meet. A discrete model's coefficients change their meaning."""
    old, new = estimates(before), estimates(after)
    names = [*after.derived, *(after.parameters if after.network.is_continuous else ())]
    pairs = [(old[name], new[name]) for name in names if name in old]
    moves = [
        f"{b.name} from {widgets.number(a.value, 3)} to {widgets.number(b.value, 3)} {b.unit}".rstrip()
        for a, b in pairs
        if a.high < b.low or b.high < a.low
    ]
    if not moves:
        return []
    text = f"The change moved {listed(moves, _MOST_MOVED)}, further than the intervals allow."
    if after.checks_passed:
        return [widgets.note(f"{text} This model passes its checks, so prefer it.")]
    return [
        widgets.note(
            f"{text} Take the gap as a measure of the doubt, and ask for a second opinion.", "warning"
        )
    ]


def _button(key: str, label: str, place: str, first: bool = False) -> html.Button:
    return html.Button(
        label,
        id={"remedy": key, "in": place},
        title=REMEDIES[key].hint,
        className="verdict-button" + " first" * first,
    )


def _outliers(count: int) -> str:
    return "the outlier" if count == 1 else f"the {count:,} outliers"
