"""The Explore view: designing an experiment, and comparing topologies."""
