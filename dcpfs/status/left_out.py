"""The problems that keep a delivery, or a film in one, from showing in the status at all.

Everything else has an entry that says how it stands. These have none, so a command that looked only
at the entries would take them for a success.
"""

from collections.abc import Sequence

from dcpfs.catalog.model import Asset, Catalogue, Delivery
from dcpfs.codes import CODES
from dcpfs.library.snapshot import Snapshot
from dcpfs.problems import Problem
from dcpfs.standards import smpte_429_7_cpl as cpl

# Of a file that stands by itself, these speak of a KDM.
_OF_DOCUMENTS = "document-broken", "document-unsafe"


def left_out(snapshot: Snapshot, problems: Sequence[Problem]) -> list[Problem]:
    if not problems:
        return []
    shown = _shown_origins(snapshot.catalogue)
    playlists = _unread_playlists(snapshot)

    def hides(problem: Problem) -> bool:
        if problem.code == "playlist-missing" or not playlists.isdisjoint(problem.about):
            return problem.is_urgent
        if problem.code in _OF_DOCUMENTS and problem.path == problem.origin:
            return False
        return CODES[problem.code].hides and problem.origin not in shown

    return list(filter(hides, problems))


def _shown_origins(catalogue: Catalogue) -> set[str]:
    """The folders all of whose packages are in the status, by themselves or through a twin."""
    whole = [each for each in catalogue.deliveries if _is_shown(each)]
    maps = {each.asset_map.id for each in whole if each.asset_map.entries}
    twins = [
        each for each in catalogue.deliveries if each.asset_map.id in maps and not each.packages
    ]
    return {folder for each in whole + twins for folder in (each.origin, *each.volumes.values())}


def _is_shown(delivery: Delivery) -> bool:
    if delivery.has_unread_pkl:
        # A CPL can stand in for a PKL that is absent, but not for one that is damaged.
        return bool(delivery.stand_ins) and not any(p.broken_pkl for p in delivery.stand_ins)
    return bool(delivery.packages or delivery.stand_ins)


def _unread_playlists(snapshot: Snapshot) -> set[str]:
    """The Ids of the documents that may be a CPL, and that no composition has a use for."""
    packages = snapshot.catalogue.packages
    suspects = {asset.id for each in packages for asset in each.assets if _may_be_playlist(asset)}
    if suspects:
        suspects -= {track.id for each in snapshot.compositions for track in each.playlist.tracks}
        suspects -= {asset.id for each in packages for asset in each.playlists}
    return set(suspects)


def _may_be_playlist(asset: Asset) -> bool:
    if asset.document and asset.document.root:
        return asset.document.root == cpl.ROOT and not asset.playlist
    kind = asset.listing.type.lower() if asset.listing else ""
    return "xml" in kind and "subtitle" not in kind
