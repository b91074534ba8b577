"""Joining tables, and the steps that prepare them."""
