"""Packages whose drive has gone, and whose paths live on because other copies have every file.

A player knows a film by its folder, and opens the next reel there. The status no longer lists such
a package, since nothing about it needs doing.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping

from dcpfs.catalog.model import Asset, Catalogue, Package
from dcpfs.reading.copies.copy import Copy

# For each file of a package, the connected copy that stands in for it.
Cover = dict[Asset, Copy]


class CoveredPackages:
    """Follows the scans. A package is forgotten as soon as one of its files has no intact copy."""

    def __init__(self, has_sums: Callable[[str], bool]) -> None:
        self._has_sums = has_sums
        # Those of the last scan and those that are covered, with the content of each file.
        self._known: dict[Hashable, tuple[Package, list[Hashable]]] = {}

    def update(
        self, catalogue: Catalogue, copies: Mapping[Asset, Copy]
    ) -> Iterator[tuple[Package, Cover]]:
        earlier = self._known
        self._known = {
            each.key: (each, [_content(copies[asset]) for asset in each.members])
            for each in catalogue.packages
        }
        gone = [found for key, found in earlier.items() if key not in self._known]
        wanted = {content for _, contents in gone for content in contents}
        intact: dict[Hashable, Copy] = {}
        for copy in copies.values() if gone else ():
            if (content := _content(copy)) in wanted and self._is_intact(copy):
                is_better = content not in intact or intact[content].state != "verified"
                intact[content] = copy if is_better else intact[content]
        for package, contents in gone:
            if all(content in intact for content in contents):
                self._known[package.key] = package, contents
                yield (
                    package,
                    dict(zip(package.members, map(intact.__getitem__, contents), strict=True)),
                )

    def _is_intact(self, copy: Copy) -> bool:
        """With known sums, a copy that is still to be verified cannot serve a wrong byte either."""
        if copy.state == "unverified":
            return self._has_sums(copy.content_key or "")
        return copy.state in ("verified", "unverifiable")


def _content(copy: Copy) -> Hashable:
    """A font that no list names has no hash but the scan's. Any other file without one has none."""
    document = copy.asset.document
    return copy.content_key or (document and document.sha1) or copy.asset.key
