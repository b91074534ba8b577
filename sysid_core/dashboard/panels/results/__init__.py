"""The Results and Signals tabs."""
