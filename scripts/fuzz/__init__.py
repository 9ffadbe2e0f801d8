"""Feeding dcpfs arbitrary bytes, under atheris and in the tests."""
