"""The measurements of the manual. Without this file, the `benchmarks` of Dash 4.5.0 would hide them."""
