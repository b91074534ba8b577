"""How often each test may fault a right model, over all its nodes.

They add up to under 3%. `benchmarks.checks` measures what they come to, and what they catch.
"""

WHITE = 0.006
RELATED = 0.006
TOGETHER = 0.003
"""Of the whiteness of all nodes' errors together."""
OUTLIERS = 0.003
CHANGING = 0.003
LARGE = 0.001
STUCK = 0.0001
SIMULATION = 0.001

FEWEST_SAMPLES = 20
"""A node with fewer errors is not tested."""
NEGLIGIBLE, EXACT = 1e-2, 1e-5
"""Nor is one whose errors are below this share of their deviation, or of the signal's spread."""
