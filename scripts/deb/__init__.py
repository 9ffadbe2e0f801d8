"""The Debian package: its fixed files, its manual page, and how it is built and checked."""
