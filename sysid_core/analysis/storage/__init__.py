"""The formats in which users keep their work."""
