"""Searches on small pieces of a problem that is too large to search whole."""
