"""All that the sources hold, scan after scan, and what lies inside their track files."""
