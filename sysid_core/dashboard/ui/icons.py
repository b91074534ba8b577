"""Line icons on a 24 by 24 grid, as SVG paths."""

_RING = "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18"

PATHS = {
    "play": "M7 4.5v15l12-7.5z",
    "pause": "M8 5v14M16 5v14",
    "step": "M5 5v14l10-7zM19 5v14",
    "back": "M19 5v14L9 12zM5 5v14",
    "stop": "M6 6h12v12H6z",
    "open": "M3 19V5h6l2 3h10v11z",
    "download": "M12 4v11M7 11l5 5l5-5M4 20h16",
    "upload": "M12 16V5M7 9l5-5l5 5M4 20h16",
    "share": "M10 14l4-4M11 6l1-1a5 5 0 0 1 7 7l-1 1M13 18l-1 1a5 5 0 0 1-7-7l1-1",
    "examples": "M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z",
    "present": "M3 4h18v12H3zM12 16v4M8 20h8",
    "sun": "M12 8a4 4 0 1 0 0 8a4 4 0 0 0 0-8M12 2v2M12 20v2M2 12h2M20 12h2"
    "M5 5l1.4 1.4M17.6 17.6L19 19M5 19l1.4-1.4M17.6 6.4L19 5",
    "moon": "M20 14.5A8.5 8.5 0 1 1 9.5 4a7 7 0 0 0 10.5 10.5z",
    "down": "M6 9l6 6l6-6",
    "left": "M15 6l-6 6l6 6",
    "right": "M9 6l6 6l-6 6",
    "panel": "M3 4h18v16H3zM9 4v16",
    "plus": "M12 5v14M5 12h14",
    "close": "M6 6l12 12M18 6L6 18",
    "check": "M5 12.5l4.5 4.5L19 7",
    "trash": "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
    "undo": "M8 5L4 9l4 4M4 9h10a5 5 0 0 1 0 10h-3",
    "redo": "M16 5l4 4l-4 4M20 9H10a5 5 0 0 0 0 10h3",
    "file": "M6 3h8l4 4v14H6zM14 3v4h4",
    "network": "M5 15a2.5 2.5 0 1 0 0 5a2.5 2.5 0 0 0 0-5M19 15a2.5 2.5 0 1 0 0 5a2.5 2.5 0 0 0 0-5"
    "M12 3.5a2.5 2.5 0 1 0 0 5a2.5 2.5 0 0 0 0-5M6.3 15.3l4.4-7M13.3 8.3l4.4 7M7.5 17.5h9",
    "info": f"{_RING}M12 11v5M12 8v.01",
    "good": f"{_RING}M8 12.5l3 3l5-6",
    "warning": "M12 4L2.5 20h19zM12 10v4M12 17v.01",
    "error": f"{_RING}M12 7.5v5M12 16v.01",
}
