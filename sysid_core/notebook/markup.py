"""Networks, results, checks and validations as HTML. It has no script, so an untrusted notebook shows it."""

from collections.abc import Iterable, Iterator
from functools import singledispatch
from html import escape

from sysid_core.analysis.design.identifiability import CheckResult
from sysid_core.analysis.export import model_tables, summaries
from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.export.summaries import Summary, number
from sysid_core.analysis.export.svg import network_figure
from sysid_core.analysis.validation.validation import Validation
from sysid_core.engine.result import FitResult
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

ROWS = 30
NOTES = 8
DRAWN_SIGNALS = 40
DRAWN_LINKS = 200

_TONES = {True: "good", False: "warning", None: "plain"}
_STYLE = """
.sysid p { margin: .4em 0; max-width: 60em; overflow-wrap: anywhere; }
.sysid .good, .sysid .warning, .sysid .plain { border-left: 3px solid #868e9c; padding: .3em .8em; }
.sysid .good { border-color: #12a37f; background: #12a37f14; }
.sysid .warning { border-color: #e8790c; background: #e8790c14; }
.sysid table { margin: .6em 0; font-variant-numeric: tabular-nums; }
.sysid table th, .sysid table td { text-align: left; padding: .3em .6em; }
.sysid table .number { text-align: right; }
.sysid summary { cursor: pointer; display: list-item; }
.sysid svg { max-height: 22em; width: 100%; } .sysid svg text { font-size: 14px; fill: currentColor; }
.sysid svg .link { fill: none; stroke: #868e9c; stroke-width: 1.5; }
.sysid svg .measured { fill: #4c6ef5; } .sysid svg .input { fill: #e8790c; }
.sysid svg .hidden { display: inline; fill: none; stroke: #4c6ef5; stroke-width: 2; stroke-dasharray: 4 3; }
"""


def markup(shown: object) -> str:
    body = "".join(_parts(shown))
    return f'<div class="sysid tex2jax_ignore mathjax_ignore"><style>{_STYLE}</style>{body}</div>'


@singledispatch
def _parts(shown: object) -> Iterator[str]:
    raise TypeError(f"{type(shown).__name__} has no HTML")


@_parts.register
def _network(network: Network) -> Iterator[str]:
    yield f"<p><b>{_text(network.title or 'Network')}</b>: {_text(network.outline)}</p>"
    if 0 < len(network.nodes) + len(network.inputs) <= DRAWN_SIGNALS and len(network.links) <= DRAWN_LINKS:
        yield network_figure(network)
    if tables := "".join(map(_table, model_tables.describe(network))):
        yield f"<details><summary>Nodes, links and values</summary>{tables}</details>"


@_parts.register
def _result(result: FitResult) -> Iterator[str]:
    """The verdict comes first, since it says whether the numbers may be quoted."""
    yield f'<p class="{_TONES[result.checks_passed]}"><b>{_text(result.verdict)}</b></p>'
    yield from _notes(result.warnings, "warning")
    yield _paragraph(result.message, "" if result.status == "converged" else "warning")
    yield _table(summaries.parameters(result))


@_parts.register
def _check(check: CheckResult) -> Iterator[str]:
    tone = "warning" if check.issues else _TONES[check.identifiable]
    yield f'<p class="{tone}"><b>{_text(check.summary)}</b></p>'
    yield from _notes([issue.reason for issue in check.issues], "warning")
    values, units = check.values | check.derived, units_of(check.network)
    rows = [
        [name, number(values[name]), units.get(split_experiment(name)[0], ""), number(error, 3)]
        for name, error in (check.predicted_stderr | check.predicted_noise_stderr).items()
    ]
    if rows:
        yield _paragraph(f"Predicted for {check.experiment}:")
        head = ["Parameter", "Assumed value", "Unit", "Standard error"]
        yield _table(Summary(head, rows, [1, 3]).without_empty("Unit"))
    yield from _notes(check.notes)


@_parts.register
def _validation(validation: Validation) -> Iterator[str]:
    yield f'<p class="{_TONES[validation.passed]}"><b>{_text(validation.verdict)}</b></p>'
    yield from _notes(validation.notes, "warning")
    yield _table(summaries.fits(validation))


def _text(text: str) -> str:
    """Notebooks would read what stands between two dollar signs as TeX."""
    return escape(text).replace("$", "<span>$</span>")


def _paragraph(text: str, tone: str = "") -> str:
    return f'<p class="{tone}">{_text(text)}</p>'


def _notes(texts: Iterable[str], tone: str = "") -> Iterator[str]:
    texts = list(texts)
    yield from (_paragraph(text, tone) for text in texts[:NOTES])
    if len(texts) > NOTES:
        yield _paragraph(f"And {len(texts) - NOTES:,} more.")


def _table(summary: Summary) -> str:
    def row(tag: str, cells: list[str]) -> str:
        kinds = ("number" if place in summary.numeric else "" for place in range(len(cells)))
        marked = (f'<{tag} class="{k}">{_text(cell)}</{tag}>' for k, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(marked)}</tr>"

    if not summary.rows:
        return ""
    summary = summary.cut(ROWS)
    body = "".join(row("td", cells) for cells in summary.rows)
    omitted = _paragraph(summary.omitted) if summary.omitted else ""
    return f"<table><thead>{row('th', summary.head)}</thead><tbody>{body}</tbody></table>{omitted}"
