"""Fitting by blocks with private states: physical models, and all that the sparse form cannot hold."""
