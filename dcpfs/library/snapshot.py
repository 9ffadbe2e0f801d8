"""All that one scan has found. A report or a query works on one of these."""

from dataclasses import dataclass

from dcpfs.catalog.model import Asset, Catalogue
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.programme.matching import Matcher
from dcpfs.reading.copies.copy import Copy
from dcpfs.views.builder import View


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One scan's catalogue, with the copies and the tree that belong to it."""

    catalogue: Catalogue
    compositions: tuple[Composition, ...]
    copies: dict[Asset, Copy]
    view: View
    # Those that were read, and whose packages have left the tree.
    departed: tuple[Copy, ...]
    shared_reel_ids: dict[Composition, dict[int, str]]
    matcher: Matcher
