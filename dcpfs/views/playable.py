"""The content of a playable folder: a valid single-volume DCP."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dcpfs.catalog.model import Asset, Package
from dcpfs.catalog.packages.compositions import Composition, PackagedAsset
from dcpfs.containers.packed import Packed
from dcpfs.containers.paths import Segments
from dcpfs.reading.copies.copy import Copy
from dcpfs.standards.smpte_429_8_pkl import PklEntry
from dcpfs.views import generated, naming
from dcpfs.views.generated import Mapped
from dcpfs.views.placement import Placement, ending

_TYPES = {"mxf": "application/mxf", "xml": "text/xml", "png": "image/png", "ttf": "application/ttf"}


@dataclass(frozen=True, slots=True)
class Playable:
    """What a folder must hold to be a plain single-volume DCP."""

    assets: dict[Asset, Segments]
    # The name of the package's own PKL, if the folder holds it.
    pkl_name: str | None
    generated: dict[str, Packed]


def package_folder(package: Package, copies: Mapping[Asset, Copy]) -> Playable:
    """What the drive has beside the PKL's assets stays beside them, and in no PKL."""
    own = [PackagedAsset(package, asset) for asset in package.assets]
    extras = [PackagedAsset(package, asset) for asset in package.extras]
    title = package.pkl.annotation or package.pkl.id
    return _playable(package, title, own, extras, copies, lists_others=False)


def composition_folder(composition: Composition, copies: Mapping[Asset, Copy]) -> Playable:
    """The untouched PKL where it serves just this CPL, and a generated one for all else."""
    package = composition.home.package
    needed = {holding.asset.id: holding for holding in (composition.home, *composition.holdings)}
    own = []
    if composition.has_own_pkl:
        own = [needed.pop(asset.id, PackagedAsset(package, asset)) for asset in package.assets]
    others = list(needed.values())
    return _playable(package, composition.title, own, others, copies, lists_others=True)


def _playable(
    package: Package,
    title: str,
    own: Sequence[PackagedAsset],
    others: Sequence[PackagedAsset],
    copies: Mapping[Asset, Copy],
    *,
    lists_others: bool,
) -> Playable:
    pkl = package.pkl
    placement = Placement([*own, *others])

    def mapped(asset: Asset, spelled_id: str) -> Mapped:
        return Mapped(spelled_id, "/".join(placement.paths[asset]), copies[asset].size)

    pkls, files, documents, pkl_name = [], [], {}, None
    if own:
        wish = package.map_path[-1] if package.map_path else f"PKL_{naming.id_name(pkl.id)}.xml"
        pkl_name = placement.claim(wish, pkl.id, ".xml", "xml")
        pkls.append(Mapped(pkl.spelled_id, pkl_name, package.document.size, is_pkl=True))
        files += [mapped(h.asset, e.spelled_id) for h, e in zip(own, pkl.entries, strict=True)]
    described = ((h.asset, _entry(h.asset)) for h in others)
    entries = [(entry, mapped(asset, entry.spelled_id)) for asset, entry in described]
    files += [file for _, file in entries]
    # The schema has no place for an asset without a hash or without a byte.
    listed = [(e, file) for e, file in entries if lists_others and e.digest and file.size]
    if listed:
        urn, content = generated.packing_list(pkl, title, listed)
        bare = urn.rpartition(":")[2]
        name = placement.claim(f"PKL_{bare}.xml", bare, ".xml", "xml")
        documents[name] = content
        pkls.append(Mapped(urn, name, len(content), is_pkl=True))
    documents.update([generated.asset_map(pkl, title, pkls + files), generated.volume_index(pkl)])
    packed = {name: Packed.of(data) for name, data in documents.items()}
    return Playable(placement.paths, pkl_name, packed)


def _entry(asset: Asset) -> PklEntry:
    if asset.listing:
        return asset.listing
    digest = asset.digest or (asset.document.sha1 if asset.document else None)
    return PklEntry(
        asset.id, asset.id, digest, asset.layout.size, _TYPES.get(ending(asset), ""), ""
    )
