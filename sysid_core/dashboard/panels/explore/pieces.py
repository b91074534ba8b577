"""Small pieces that the Explore view's tabs share."""

from typing import Any

from dash import ctx, html

from sysid_core.model.parts import Link

VIEW = "explore"
ROWS = 100


def pressed() -> Any:
    """The id of the button that was pressed. A pattern also fires when its buttons are drawn."""
    return ctx.triggered_id if len(ctx.triggered) == 1 and ctx.triggered[0]["value"] else None


def whole(value: Any) -> Any:
    """A number field gives 1000.0 or "1000" as readily as 1000. The library refuses all else."""
    try:
        return int(number) if (number := float(value)).is_integer() else value
    except (TypeError, ValueError):
        return value


def parameter(name: str) -> html.Span:
    properties: dict[str, Any] = {"data-parameter": name}
    return html.Span(name, className="result-name", **properties)


def arrow(link: Link) -> str:
    return f"{link.source} → {link.target}"


def percent(share: float | None) -> str:
    if share is None or share != share:
        return "–"
    return "over 1,000%" if share > 10 else f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"


def bar(share: float, tone: str = "") -> html.Div:
    width = f"{100 * min(max(share, 0.0), 1.0):.1f}%"
    return html.Div(html.Div(style={"width": width}), className=f"explore-bar {tone}")


def cut_short(total: int, what: str, shown: int = ROWS) -> html.P | None:
    return html.P(f"Showing {what} {shown} of {total:,}.", className="muted") if total > shown else None
