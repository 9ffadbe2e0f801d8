"""The catalogue as a tree of folders and files."""
