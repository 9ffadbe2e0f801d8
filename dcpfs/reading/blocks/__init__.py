"""Blocks on their way from a drive, and the memory that holds them."""
