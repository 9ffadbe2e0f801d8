"""Digital cinema packages as plain, verified files.

The names in `__all__` are the whole public API. Every submodule is private.
"""

from typing import TYPE_CHECKING

from dcpfs.errors import DcpfsError, ReadError

if TYPE_CHECKING:
    from dcpfs.api import Asset, Collection, Package, open_sources

__all__ = ["Asset", "Collection", "DcpfsError", "Package", "ReadError", "open_sources"]


def __getattr__(name: str) -> object:
    """Load the API on first use, so that `dcpfs --help` need not."""
    if name not in __all__:
        raise AttributeError(f"module 'dcpfs' has no attribute {name!r}")
    from dcpfs import api

    return getattr(api, name)
