"""The Monte Carlo tab: many simulated experiments, with the estimates against the truth."""

from functools import partial
from typing import Any

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import ALL, Dash, Input, Output, State, html

from sysid_core.analysis.design.monte_carlo import Study, monte_carlo
from sysid_core.analysis.export.csv_tables import format_csv
from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.export.study_tables import run_table, summary_table
from sysid_core.dashboard.panels.explore import pieces, study_job
from sysid_core.dashboard.panels.explore.study_job import KEY
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current, download
from sysid_core.dashboard.workspace.state import same_model
from sysid_core.errors import InputError

_DOWNLOADS = {"summary": ("Summary", summary_table), "runs": ("Every run", run_table)}
_PLOTTED = 20
_DOTS = 300
_BIASED = 4
_ENOUGH_RUNS = 10


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", KEY, "Monte Carlo", _layout(page), views=(pieces.VIEW,), order=1)

    @app.callback(
        Input("explore-study-start", "n_clicks"),
        *(
            State(f"explore-{name}", "value")
            for name in ("samples", "step", "study-runs", "study-seed", "study-guess")
        ),
    )
    def start(_: int, samples: Any, step: Any, runs: Any, seed: Any, guess: str) -> None:
        workspace = current()
        network, options = (
            workspace.network,
            {"objective": workspace.objective, "settings": workspace.settings},
        )
        numbers = [pieces.whole(number) for number in (samples, runs, seed)]
        work = partial(monte_carlo, pieces.sampled(network, step), *numbers, from_truth=guess == "truth")
        study_job.start(workspace, network, partial(work, **options))

    @app.callback(Input("explore-study-resume", "n_clicks"))
    def resume(_: int) -> None:
        study_job.resume(current())

    @app.callback(Input({"explore-study-download": ALL}, "n_clicks"))
    def send(_: list[int]) -> None:
        if (button := pieces.pressed()) and (record := study_job.latest(current())):
            kind = button["explore-study-download"]
            download(f"study-{kind}.csv", format_csv(_DOWNLOADS[kind][1](record.study.value)))

    @app.callback(
        Output("explore-study", "className"),
        Output("explore-study-notes", "children"),
        Output("explore-study-table", "children"),
        Output("explore-study-graph", "figure"),
        Output("explore-study-graph", "style"),
        Output("explore-study-downloads", "hidden"),
        Output("explore-study-unfinished", "hidden"),
        page.changed("model", f"job:{KEY}", tab=KEY),
    )
    def draw(_: Any) -> tuple[Any, ...]:
        workspace, nothing = current(), (None, theme.blank(), {"height": 200}, True, True)
        running = study_job.is_running(workspace)
        if (record := study_job.latest(workspace)) is None:
            return "explore-idle", None, *nothing
        try:
            study, drawing = record.study.value, record.drawing.value
        except InputError as error:
            return "explore-idle", widgets.note(f"{error}, so the last study is lost.", "error"), *nothing
        summary, said = study.to_pandas(), []
        if stale := not same_model(drawing, workspace.network, ignore=("title",)):
            said.append(widgets.note("The drawing has changed since this study. Run it again.", "warning"))
        said += notes(study, summary, running)
        size = {"height": 110 + 32 * max(min(len(summary), _PLOTTED), 4)}
        complete = running or len(study.statuses) == study.runs
        return "is-stale" * stale, said, table(study, summary), figure(study, summary), size, False, complete


def _biased(summary: pd.DataFrame) -> pd.Series:
    return (summary["bias"].abs() > _BIASED * summary["bias_error"]) & (summary["runs"] >= _ENOUGH_RUNS)


def notes(study: Study, summary: pd.DataFrame, active: bool) -> list[Any]:
    done, said = len(study.statuses), []
    if done < study.runs and not active:
        said.append(widgets.note(f"Stopped after {done} of {study.runs} runs."))
    if study.failures:
        said.append(
            widgets.note(f"{study.failures} of {done} fits did not converge and are left out.", "warning")
        )
    if study.objective == "paper":
        said.append(
            widgets.note("These fits minimise the paper's cost; the prediction is for the likelihood.")
        )
    elif ((summary["spread"] > 2 * summary["predicted"]) & (summary["runs"] >= _ENOUGH_RUNS)).any():
        text = (
            "Some estimates spread far more than predicted. The record may be too short, or some fits "
            "ended at another optimum: starting at the truth tells which."
        )
        said.append(widgets.note(text, "warning"))
    return said


def table(study: Study, summary: pd.DataFrame) -> html.Section:
    rows, biased, units = [], _biased(summary), units_of(study.network)
    for name, row in summary.head(pieces.ROWS).iterrows():
        cells: list[Any] = [html.Span("not determined", className="undetermined"), "", "", "", ""]
        if row["runs"]:
            bias: Any = widgets.number(row["bias"], 2)
            cells = [
                widgets.number(row["mean"]),
                html.Span(f"{bias} (real)", className="explore-worse") if biased[name] else bias,
                widgets.number(row["spread"], 2),
                widgets.number(row["predicted"], 2),
                pieces.percent(row["coverage"]),
            ]
        rows.append([pieces.parameter(str(name), units), widgets.number(row["truth"]), *cells])
    head = ["Parameter", "Truth", "Mean", "Bias", "Spread", "Predicted", "Coverage"]
    return widgets.section(
        f"{len(study.statuses)} runs of {study.experiment}, seed {study.seed}",
        widgets.table(head, rows, numeric=range(1, 7), id="explore-study-summary"),
        pieces.cut_short(len(summary), "the first"),
        hint="Coverage: how often the 95% interval held the truth. A real bias is too large to be chance.",
    )


def figure(study: Study, summary: pd.DataFrame) -> dict[str, Any]:
    """Each run's errors, in predicted standard errors, so that all parameters share one axis."""
    unit = summary["predicted"].fillna(summary["spread"])
    names = [name for name in summary.index if summary["runs"][name] and unit[name] > 0][:_PLOTTED]
    if not names:
        return theme.blank("No estimates to show")
    estimates = study.estimates[names].head(_DOTS)
    errors = (estimates - summary["truth"][names]) / unit[names]
    rows = np.arange(len(names))
    jitter = (np.arange(len(errors)) * 0.618 % 1 - 0.5)[:, None] * 0.5
    dots = {
        "x": errors.to_numpy().ravel(),
        "y": (rows + jitter).ravel(),
        "customdata": estimates.to_numpy().ravel(),
        "mode": "markers",
        "name": "a run",
        "marker": {"size": 5, "color": theme.faded(theme.BLUE, 0.8)},
        "hovertemplate": "estimate %{customdata:.4g}<extra></extra>",
    }
    means = {
        "x": (summary["bias"] / unit)[names].to_numpy(),
        "y": rows,
        "error_x": {"array": (summary["spread"] / unit)[names].to_numpy(), "thickness": 1.5, "width": 4},
        "mode": "markers",
        "name": "mean ± spread",
        "marker": {"size": 9, "symbol": "diamond", "color": theme.ORANGE},
        "hoverinfo": "skip",
    }
    upright = {"xref": "x", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    reach = max(4.0, 1.05 * float(errors.abs().max().max()))
    return theme.figure(
        [dots, means],
        xaxis={
            "title": {"text": "estimate − truth, in predicted standard errors (shaded: 95% expected)"},
            "range": [-reach, reach],
        },
        yaxis={
            "tickvals": rows,
            "ticktext": [theme.plain(label) for label in widgets.shortened_apart(names, 20)],
            "range": [len(names) - 0.5, -0.5],
            "zeroline": False,
            "showgrid": False,
        },
        shapes=[
            {"type": "rect", "x0": -1.96, "x1": 1.96, "fillcolor": theme.faded(theme.GREY, 0.13), **upright}
            | {"line": {"width": 0}},
            {"type": "line", "x0": 0, "x1": 0, "line": {"dash": "dash", "color": theme.GREY}, **upright},
        ],
    )


def _layout(page: Page) -> html.Div:
    guesses: Any = [{"value": "none", "label": "No guess"}, {"value": "truth", "label": "The truth"}]
    downloads = [
        dmc.Button(
            f"{label} (CSV)",
            id={"explore-study-download": kind},
            variant="default",
            leftSection=widgets.icon("download"),
        )
        for kind, (label, _) in _DOWNLOADS.items()
    ]
    resume = dmc.Button("Continue study", id="explore-study-resume", variant="default")
    controls = [
        dmc.NumberInput(id="explore-study-runs", label="Runs", value=50, min=2, allowDecimal=False, w=90),
        dmc.NumberInput(id="explore-study-seed", label="Seed", value=0, min=0, allowDecimal=False, w=90),
        dmc.Select(
            id="explore-study-guess",
            label="Fits start from",
            data=guesses,
            value="none",
            allowDeselect=False,
            w=130,
        ),
        dmc.Button("Run study", id="explore-study-start", leftSection=widgets.icon("play")),
        html.Div(resume, id="explore-study-unfinished", hidden=True),
        page.job_status(KEY),
        html.Div(downloads, id="explore-study-downloads", hidden=True),
    ]
    hint = (
        "A study simulates this drawing many times, with its starting values as the truth and the samples "
        "set under Design, and fits each record."
    )
    results = [html.Div(id="explore-study-table"), theme.graph("explore-study-graph")]
    body = [
        widgets.empty("No study yet", hint),
        html.Div(id="explore-study-notes"),
        html.Div(results, className="columns"),
    ]
    return html.Div(
        [
            html.Div(controls, className="explore-controls"),
            html.Div(body, id="explore-study", className="explore-idle"),
        ]
    )
