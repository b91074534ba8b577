"""A table to the signals of a fit: its clock, and the stretches in which every input is known."""
