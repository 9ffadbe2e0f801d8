"""Digital cinema packages as plain, verified files.

The names in `__all__` are the whole public API. Every submodule is private.
"""

from typing import TYPE_CHECKING

from dcpfs.errors import DcpfsError, ReadError

if TYPE_CHECKING:
    from dcpfs.api import (
        Asset,
        Collection,
        Composition,
        Finding,
        Kdm,
        Package,
        Readiness,
        Reel,
        Show,
        open_sources,
    )

# The one place that has the version. The wheel and the Debian package take it from here.
__version__ = "1.0.0"

__all__ = [
    "Asset",
    "Collection",
    "Composition",
    "DcpfsError",
    "Finding",
    "Kdm",
    "Package",
    "ReadError",
    "Readiness",
    "Reel",
    "Show",
    "__version__",
    "open_sources",
]


def __getattr__(name: str) -> object:
    """Load the API on first use, so that `dcpfs --help` need not."""
    if name not in __all__:
        raise AttributeError(f"module 'dcpfs' has no attribute {name!r}")
    from dcpfs import api

    return getattr(api, name)
