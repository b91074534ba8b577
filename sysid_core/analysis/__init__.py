"""What is asked before and after a fit."""
