"""Compiling the kernels beside a server. In its own process the compiler would stall every page."""
