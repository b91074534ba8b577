"""Reports, scripts and tables to take away."""
