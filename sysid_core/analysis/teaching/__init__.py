"""The lessons, and the numbers behind their plots."""
