"""Cells of text, and the numbers and stamps that they spell."""
