"""One estimation on a compiled problem, up to its standard errors."""
