"""The Data panel: uploading or simulating, mapping columns to signals, and preparing."""
