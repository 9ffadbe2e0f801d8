"""Confined, read-only access to the files and folders below the sources."""
