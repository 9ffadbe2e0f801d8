"""What a scan sees of the sources: folders and archives, listed within a time limit."""
