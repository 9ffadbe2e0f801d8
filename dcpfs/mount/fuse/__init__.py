"""The adapter between the kernel and the tree. Nothing else knows pyfuse3."""
