"""What dcpfs does only because of how the kernel or pyfuse3 behaves. Each module says which way."""
