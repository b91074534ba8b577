"""Networks: their parts, file format, templates and simulation."""
