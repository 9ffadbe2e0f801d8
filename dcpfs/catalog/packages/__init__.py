"""From a set of volumes to its packages and compositions."""
