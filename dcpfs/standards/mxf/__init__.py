"""MXF track files (SMPTE 377 and 429-3). `track_file.inspect_track_file` is the way in."""
