"""From a file that has just arrived to a first model."""
