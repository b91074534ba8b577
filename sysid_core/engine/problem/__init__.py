"""A network and its data, compiled to arrays."""
