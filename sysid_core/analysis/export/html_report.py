"""The report: one HTML file with no script and nothing fetched."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from html import escape

from sysid_core.analysis.export import charts, model_tables, summaries
from sysid_core.analysis.export.summaries import Summary, number
from sysid_core.analysis.export.svg import chart_figure, network_figure
from sysid_core.analysis.storage.project import Project
from sysid_core.analysis.validation.system import System, count_experiments
from sysid_core.analysis.validation.validation import Validation
from sysid_core.errors import InputError
from sysid_core.model.file import format_network
from sysid_core.model.network import Network
from sysid_core.version import RELEASE

_PLOTTED_NODES, _PLOTTED_PAIRS, _PLOTTED_EXPERIMENTS, _DRAWN_NODES, _ROWS = 12, 6, 4, 200, 200

_DISCRETE = (
    "Each node follows y(k) + a₁ y(k−1) + … = Σ over its links [b₁ s(k−delay) + b₂ s(k−delay−1) + …] "
    "+ offset + noise. A c and a d colour a noise, by the filter (1 + c₁ q⁻¹ + …) / (1 + d₁ q⁻¹ + …)."
)
_CONTINUOUS = (
    "With p = d/dt, each node follows (capacity pⁿ + a₁ pⁿ⁻¹ + … + aₙ) y = Σ over its links "
    "b(p) s(t − delay) + offset + capacity × noise. A line with no arrow is an exchange: the flow "
    "b(p) (s − y) enters one end and leaves the other."
)

_STYLE = """
:root { color-scheme: light dark; --line: #868e9c40; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
p, h1, h3, h4, td, pre, figcaption { overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; margin-bottom: .3rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid var(--line); }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem; }
h4 { font-size: .9rem; margin: 1.2rem 0 .3rem; }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums; font-size: 14px; }
th, td { text-align: left; padding: .2rem .8rem; border-bottom: 1px solid var(--line); }
.verdict { font-weight: 600; }
.number { text-align: right; }
.note { border-left: 3px solid #e8790c; padding: .3rem .8rem; background: #e8790c14; }
.row { display: grid; grid-template-columns: repeat(3, 1fr); gap: .8rem; }
figure { margin: .5rem 0; break-inside: avoid; }
figcaption { font-size: 13px; display: flex; flex-wrap: wrap; gap: 0 1rem; }
figcaption i { display: inline-block; width: 14px; height: 3px; margin: 0 5px 3px 0; }
svg { width: 100%; display: block; } svg text { font-size: 11px; fill: currentColor; }
.grid { stroke: var(--line); } .network { max-height: 30rem; margin: auto; } svg .name { font-size: 14px; }
.link { fill: none; stroke: #868e9c; stroke-width: 1.5; } .measured { fill: #4c6ef5; }
.input { fill: #e8790c; }
.hidden { fill: none; stroke: #4c6ef5; stroke-width: 2; stroke-dasharray: 4 3; }
pre { font-size: 12px; white-space: pre-wrap; }
"""


def format_report(project: Project) -> str:
    result = project.require_result()
    title = escape(project.network.title or "Identified network")
    objective = "maximum likelihood" if result.objective == "ml" else "the paper's least-squares cost"
    measures = {"log-likelihood": result.log_likelihood, "AIC": result.aic, "BIC": result.bic}
    scores = "".join(f", {name} {number(value, 6)}" for name, value in measures.items() if value is not None)
    body = [
        f"<h1>{title}</h1>",
        _paragraph(result.verdict, "verdict" if result.checks_passed else "verdict note"),
        *(_paragraph(warning, "note") for warning in result.warnings),
        _paragraph(result.message, "" if result.status == "converged" else "note"),
        _paragraph(f"Fitted by {objective} to {result.observations:,} measured samples{scores}."),
        *_model(project.network),
        "<h2>Parameters</h2>",
        _table(summaries.parameters(result), 2_000),
        "<h2>Validation</h2>",
        *_or_reason(_validation(project)),
        "<h2>Dynamics</h2>",
        *_or_reason(_dynamics(project)),
        *_data(project),
        _paragraph(f"Written by {RELEASE}."),
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        """content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _row(figures: Iterable[charts.Chart]) -> str:
    return f'<div class="row">{"".join(map(chart_figure, figures))}</div>'


def _table(summary: Summary, most: int = _ROWS) -> str:
    def line(tag: str, cells: list[str]) -> str:
        kinds = (' class="number"' * (i in summary.numeric) for i in range(len(cells)))
        return (
            "<tr>"
            + "".join(f"<{tag}{k}>{escape(c)}</{tag}>" for k, c in zip(kinds, cells, strict=True))
            + "</tr>"
        )

    summary = summary.cut(most)
    lines = [line("th", summary.head), *(line("td", row) for row in summary.rows)]
    return f"<table>{''.join(lines)}</table>{escape(summary.omitted)}" if summary.rows else ""


def _or_reason(section: Iterator[str]) -> Iterator[str]:
    try:
        yield from section
    except InputError as error:
        yield _paragraph(str(error), "note")


def _model(network: Network) -> Iterator[str]:
    yield "<h2>Model</h2>"
    if len(network.nodes) > _DRAWN_NODES:
        yield _paragraph(f"{len(network.nodes):,} nodes and {len(network.links):,} links: too many to draw.")
        return
    yield network_figure(network)
    yield _paragraph(
        "Squares are inputs, solid nodes are measured and dashed ones hidden. "
        + (_CONTINUOUS if network.is_continuous else _DISCRETE)
    )
    yield from (_table(summary) for summary in model_tables.describe(network))
    file = escape(format_network(network))
    yield f"<details><summary>The network file</summary><pre>{file}</pre></details>"


def _validation(project: Project) -> Iterator[str]:
    validation = project.validate()
    yield _paragraph(validation.verdict, "" if validation.passed else "note")
    yield from (_paragraph(note, "note") for note in validation.notes)
    yield _table(summaries.fits(validation))
    yield _paragraph(
        "One-step prediction uses all earlier measurements; free simulation uses the inputs alone. "
        "100% is exact, and 0% is no better than the mean."
    )
    judged, names = validation.held_out or validation.estimation, list(validation.estimation.measured)
    if len(names) > _PLOTTED_NODES:
        names.sort(key=lambda name: -judged.residuals[name].misfit if name in judged.residuals else 0)
        yield _paragraph(f"The {_PLOTTED_NODES} worst of {len(names):,} nodes are plotted.")
    for name in names[:_PLOTTED_NODES]:
        yield from _node(validation, name)
    if judged.together and judged.together.auto:
        yield from ("<h3>All nodes together</h3>", _paragraph(judged.together.verdict))
        yield _row([charts.correlation_chart(judged.together.auto, "Errors with their own past")])


def _node(validation: Validation, name: str) -> Iterator[str]:
    yield f"<h3>{escape(name)}</h3>"
    for label, comparison in validation.comparisons.items():
        if name in comparison.measured:
            chart = charts.comparison_chart(comparison, name, validation.system, f"{label.capitalize()} data")
            yield chart_figure(chart, 930, 230)
    if test := (validation.held_out or validation.estimation).residuals.get(name):
        yield _paragraph(test.verdict)
        shown = [("Errors with their own past", test.auto)] if test.auto else []
        worst = sorted(test.cross, key=lambda source: test.cross[source].p_value)[:2]
        shown += [(f"Errors with {source}", test.cross[source]) for source in worst]
        yield _row(charts.correlation_chart(correlation, title) for title, correlation in shown)


def _dynamics(project: Project) -> Iterator[str]:
    count = count_experiments(project.require_result())
    for experiment in range(1, min(count, _PLOTTED_EXPERIMENTS) + 1):
        if count > 1:
            yield f"<h3>Experiment {experiment}</h3>"
        yield from _system(project.system(experiment))
    if count > _PLOTTED_EXPERIMENTS:
        yield _paragraph(f"The first {_PLOTTED_EXPERIMENTS} of {count:,} experiments are shown.")


def _system(system: System) -> Iterator[str]:
    yield _paragraph(system.stability, "" if system.stable else "note")
    yield _row([charts.pole_chart(system)])
    yield _table(summaries.modes(system), 30)
    yield _table(summaries.gains(system), 30)
    for source, node in charts.connected_pairs(system.network, _PLOTTED_PAIRS):
        yield f"<h4>{escape(source)} → {escape(node)}</h4>"
        yield _row(charts.response_charts(system, source, node))


def _data(project: Project) -> Iterator[str]:
    yield "<h2>Data</h2>"
    files = [
        [
            source["name"],
            source["role"],
            ", ".join(f"{k}={v}" for k, v in source["options"].items()),
            source["sha256"][:16],
        ]
        for source in project.data.to_dict()["sources"]
    ]
    yield _table(Summary(["File", "Use", "Reading options", "SHA-256 begins"], files, ()))
    if project.data.steps:
        yield f"<ol>{''.join(f'<li>{escape(step.describe())}</li>' for step in project.data.steps)}</ol>"
    yield from map(_paragraph, project.data.prepare().notes)
