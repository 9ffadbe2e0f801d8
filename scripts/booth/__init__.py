"""A booth machine under qemu, installed from the package."""
