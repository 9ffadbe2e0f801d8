"""Finding volumes, and joining them into sets (SMPTE 429-9)."""
