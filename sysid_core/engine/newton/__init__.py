"""Gauss-Newton and Newton steps, for the local searches and the polish."""
