"""The Python API: the scanning, reading and judging of the commands, without FUSE."""

from dcpfs.api.asset_types import Asset, Package
from dcpfs.api.collection import Collection, open_sources
from dcpfs.api.film_types import Composition, Finding, Kdm, Readiness, Reel, Show

__all__ = [
    "Asset",
    "Collection",
    "Composition",
    "Finding",
    "Kdm",
    "Package",
    "Readiness",
    "Reel",
    "Show",
    "open_sources",
]
