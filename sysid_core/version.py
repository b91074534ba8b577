"""The release. The build reads it from here."""

__version__ = "0.2.0"
RELEASE = f"sysid-network {__version__}"
"""How reports, scripts and projects name what wrote them."""
