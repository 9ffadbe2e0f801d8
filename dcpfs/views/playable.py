"""The content of a playable folder: a valid single-volume DCP."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dcpfs.catalog.compositions import Composition, Holding
from dcpfs.catalog.model import Asset, Package
from dcpfs.formats.paths import Segments
from dcpfs.reading.copy import Copy
from dcpfs.views import generated, naming
from dcpfs.views.generated import Mapped
from dcpfs.views.placement import Placement


@dataclass(frozen=True, slots=True)
class Playable:
    assets: dict[Asset, Segments]
    # The name of the package's own PKL, if the folder holds it.
    pkl_name: str | None
    # The size and compressed content of each generated document.
    generated: dict[str, tuple[int, bytes]]


def package_folder(package: Package, copies: Mapping[Asset, Copy]) -> Playable:
    own = [Holding(package, asset) for asset in package.assets]
    return _playable(package, package.pkl.annotation or package.pkl.id, own, [], copies)


def composition_folder(composition: Composition, copies: Mapping[Asset, Copy]) -> Playable:
    """The untouched PKL where it serves just this CPL, and a generated one for all else."""
    package = composition.home.package
    needed = {holding.asset.id: holding for holding in (composition.home, *composition.holdings)}
    own = []
    if len(package.playlists) == 1:
        own = [needed.pop(asset.id, Holding(package, asset)) for asset in package.assets]
    return _playable(package, composition.title, own, list(needed.values()), copies)


def _playable(
    package: Package,
    title: str,
    own: Sequence[Holding],
    others: Sequence[Holding],
    copies: Mapping[Asset, Copy],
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
    if others:
        listed = [(e, mapped(h.asset, e.spelled_id)) for h in others if (e := h.asset.listing)]
        urn, content = generated.packing_list(pkl, title, listed)
        bare = urn.rpartition(":")[2]
        name = placement.claim(f"PKL_{bare}.xml", bare, ".xml", "xml")
        documents[name] = content
        pkls.append(Mapped(urn, name, len(content), is_pkl=True))
        files += [file for _, file in listed]
    documents.update([generated.asset_map(pkl, title, pkls + files), generated.volume_index(pkl)])
    packed = {name: (len(data), zlib.compress(data, 1)) for name, data in documents.items()}
    return Playable(placement.paths, pkl_name, packed)
