"""The drawing: its canvas, its commands, its table, and the menus that open and save it."""
