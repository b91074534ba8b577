"""The one ADMM loop, and the parts that are handed to it."""
