"""The result at a glance, under the run bar, and the second opinion that it offers."""
