"""The result at a glance, under the run bar."""
