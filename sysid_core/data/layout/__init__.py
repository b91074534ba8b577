"""A grid of cells to a table: its names, its units and its rows of data."""
