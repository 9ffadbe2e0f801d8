"""The FUSE adapter, the life of a mount, and watching for drives."""
