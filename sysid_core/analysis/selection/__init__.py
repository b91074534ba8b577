"""Choosing orders, delays and links."""
