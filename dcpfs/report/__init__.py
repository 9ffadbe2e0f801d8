"""Showing the status: in a terminal, as a page, as a spreadsheet and as JSON."""
