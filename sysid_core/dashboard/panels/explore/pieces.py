"""Small pieces that the Explore view's tabs share."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dash import ctx, html

from sysid_core.analysis.design.assumptions import sampled_every
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

VIEW = "explore"
ROWS = 100
_DENSE_EFFORT = 6


def pressed() -> Any:
    """The id of the button that was pressed. A pattern also fires when its buttons are drawn."""
    return ctx.triggered_id if len(ctx.triggered) == 1 and ctx.triggered[0]["value"] else None


def whole(value: Any) -> Any:
    """A number field gives 1000.0 or "1000" as readily as 1000. The library refuses all else."""
    try:
        return int(number) if (number := float(value)).is_integer() else value
    except (TypeError, ValueError):
        return value


def parameter(name: str, units: Mapping[str, str]) -> list[html.Span]:
    """The name, which lights up its uses when it is hovered, and its unit."""
    properties: dict[str, Any] = {"data-parameter": split_experiment(name)[0]}
    unit = units.get(split_experiment(name)[0])
    label = html.Span(name, className="result-name", **properties)
    return [label, html.Span(f" ({unit})", className="muted")] if unit else [label]


def sampled(network: Network, step: Any) -> Network:
    """With the sample time of the Design tab, which is empty by default and hidden in discrete time."""
    if step in ("", None) or not network.is_continuous:
        return network
    with suppress(ValueError):
        step = float(step)
    return sampled_every(network, step)


def effort(network: Network) -> int:
    """How long a prediction takes, counted in the terms of an ARX network."""
    terms = sum(1 + len(node.a) for node in network.nodes) + sum(len(link.b) for link in network.links)
    return terms if network.is_arx and all(node.noise for node in network.nodes) else _DENSE_EFFORT * terms


def percent(share: float | None) -> str:
    if share is None or share != share:
        return "–"
    return "over 1,000%" if share > 10 else f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"


def bar(share: float, tone: str = "") -> html.Div:
    width = f"{100 * min(max(share, 0.0), 1.0):.1f}%"
    return html.Div(html.Div(style={"width": width}), className=f"explore-bar {tone}")


def cut_short(total: int, what: str, shown: int = ROWS) -> html.P | None:
    return html.P(f"Showing {what} {shown} of {total:,}.", className="muted") if total > shown else None
