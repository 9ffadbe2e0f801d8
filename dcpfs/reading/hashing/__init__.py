"""Running a package's hash over a copy: behind its readers, on demand, or while idle."""
