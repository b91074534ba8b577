"""A file's bytes to a grid of cells. Each format has its quirks in one file."""
