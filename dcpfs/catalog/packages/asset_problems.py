"""What a scan alone shows to be wrong with the assets of a delivery."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from dcpfs.catalog.model import Asset, Delivery
from dcpfs.catalog.volumes.layout import VOLUME_ABSENT, Part
from dcpfs.problems import Flaw, Problem
from dcpfs.standards import smpte_429_7_cpl as cpl
from dcpfs.standards.smpte_429_8_pkl import IMF_NAMESPACE
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.text import quoted

_UNMAPPED = Flaw("asset-unmapped", "is in the Packing List, but the Asset Map gives no file for it")
_NO_HASH = Flaw("hash-unusable", "has no usable hash in its Packing List, so it cannot be checked")
_NO_PLAYLIST = Flaw("playlist-missing", "has no playlist (CPL), so there is nothing to play")
_LENGTH = Flaw("length-wrong", "has a wrong Length in the Asset Map")


def asset_problems(delivery: Delivery, unnamed: Mapping[str, Sequence[File]]) -> Iterator[Problem]:
    """`unnamed` holds the files that no Asset Map names, by volume."""
    by_size: dict[tuple[str, int | None], list[File]] = defaultdict(list)
    for folder in set(delivery.volumes.values()):
        for file in unnamed.get(folder, ()):
            by_size[folder, file.size].append(file)
    if _lacks_playlist(delivery):
        ids = (package.id for package in delivery.packages)
        subject = f"{quoted(delivery.name)} in {delivery.origin}"
        yield _NO_PLAYLIST.problem(subject, delivery.origin, delivery.origin, *ids)
    for asset in delivery.assets:
        if asset.is_found and asset.is_mapped and asset.layout.files:
            found = Flaw("file-found", f"lies under the name {asset.layout.files[0].name}")
            yield found.problem(asset.label, asset.source_path, delivery.origin, asset.id)
        for flaw in _flaws(asset):
            yield flaw.problem(asset.label, asset.source_path, delivery.origin, asset.id)
        for part in asset.layout.parts:
            if isinstance(part.found, Flaw) and part.found != VOLUME_ABSENT:
                folder = delivery.volumes[part.chunk.volume]
                size = asset.layout.size if len(asset.layout.parts) == 1 else part.chunk.length
                if asset.listing or part.found != files.MISSING:
                    yield _lost(asset, part, part.found, folder, by_size.get((folder, size), []))
                break


def _lacks_playlist(delivery: Delivery) -> bool:
    """An IMF package needs none, and one that is absent or broken has its own problem."""
    dcps = [package for package in delivery.packages if package.pkl.namespace != IMF_NAMESPACE]
    return bool(dcps) and all(
        asset.document.root != cpl.ROOT if asset.document else asset.layout.complete
        for asset in delivery.assets
    )


def _flaws(asset: Asset) -> Iterator[Flaw]:
    layout = asset.layout
    if asset.listing is None:
        return
    if layout.mismatch:
        yield layout.mismatch
    elif layout.complete and any(p.chunk.length not in (None, p.size) for p in layout.parts):
        yield _LENGTH
    if not layout.parts:
        yield _UNMAPPED
    if asset.digest is None:
        yield _NO_HASH
    if asset.document:
        content = asset.document.content
        if isinstance(content, Flaw):
            # Only a CPL's content matters to dcpfs. Other files are served as they are.
            essential = asset.document.root == cpl.ROOT or content.code != "document-broken"
            yield content if essential else Flaw("value-odd", content.predicate)
        elif content:
            yield from content.flaws


def _lost(asset: Asset, part: Part, flaw: Flaw, folder: str, same_size: list[File]) -> Problem:
    if not part.chunk.path:
        return _UNMAPPED.problem(asset.label, folder, folder, asset.id)
    if flaw == files.MISSING:
        flaw = Flaw(flaw.code, f"is missing from {folder}")
        if same_size:
            other = os.path.relpath(same_size[0].path, folder)
            renamed = f"{flaw.predicate}; {other} has its size, so it may have been renamed"
            flaw = Flaw("file-renamed", renamed)
    subject = asset.label if len(asset.layout.parts) == 1 else f"{asset.label} (chunk {part.name})"
    return flaw.problem(subject, os.path.join(folder, part.name), folder, asset.id)
