"""Schedules and aliases, read as offices save them."""
