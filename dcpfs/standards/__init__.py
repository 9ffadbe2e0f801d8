"""A parser for each document of digital cinema, by its SMPTE number. None touches a drive."""
