"""The Asset Map and the Volume Index (SMPTE 429-9, and Interop)."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dcpfs.problems import Flaw, FlawError
from dcpfs.standards import xml
from dcpfs.standards.values import Id, parse_number


class Chunk(NamedTuple):
    """One piece of an asset, and the volume and path where it lies."""

    path: str
    volume: int
    offset: int | None
    length: int | None


@dataclass(frozen=True, slots=True)
class MapEntry:
    """One asset of an Asset Map."""

    id: Id
    is_pkl: bool
    chunks: tuple[Chunk, ...]


@dataclass(frozen=True)
class AssetMap:
    """Two maps are equal when they describe the same set of volumes, however they are spelled."""

    id: Id
    volume_count: int
    entries: tuple[MapEntry, ...]
    annotation: str = field(compare=False)
    flaws: tuple[Flaw, ...] = field(compare=False)


# For a folder whose files must speak for themselves.
NO_MAP = AssetMap(Id(""), 1, (), "", ())


def parse_asset_map(data: bytes) -> AssetMap:
    document = xml.load(data, "AssetMap")
    root, flaws = document.root, dict.fromkeys(document.flaws)
    entries: dict[MapEntry, None] = {}
    for element in xml.children(xml.child(root, "AssetList"), "Asset"):
        if asset_id := xml.optional_id(element, "Id"):
            entries[MapEntry(asset_id, _is_pkl(element), _chunks(element, flaws))] = None
        else:
            flaws[Flaw("value-odd", "has an entry without an Id, which was passed over")] = None
    if not entries:
        raise FlawError("document-broken", f"lists no assets {xml.place(root)}")

    highest = max((chunk.volume for entry in entries for chunk in entry.chunks), default=1)
    count = _number(xml.fields(root), "VolumeCount", flaws)
    if count is not None and count != highest:
        odd = f"counts {count:,} volumes but has files up to volume {highest:,}"
        flaws[Flaw("value-odd", odd)] = None
    return AssetMap(
        id=xml.optional_id(root, "Id") or Id(""),
        volume_count=max(count or 1, highest),
        entries=tuple(sorted(entries, key=lambda entry: entry.id)),
        annotation=xml.text(root, "AnnotationText"),
        flaws=tuple(flaws),
    )


def parse_volume_index(data: bytes) -> int:
    root = xml.load(data, "VolumeIndex").root
    index = parse_number(xml.text(root, "Index"))
    if not index:
        raise FlawError("document-broken", f"has no usable Index {xml.place(root)}")
    return index


def _is_pkl(asset: xml.Element) -> bool:
    flag = xml.child(asset, "PackingList")
    return flag is not None and xml.text(flag).lower() in ("", "true", "1")


def _number(fields: dict[str, str], name: str, flaws: dict[Flaw, None]) -> int | None:
    written = fields[name]
    number = parse_number(written)
    if written and number is None:
        flaws[Flaw("value-odd", f"has an impossible {name}, which was passed over")] = None
    return number


def _chunks(asset: xml.Element, flaws: dict[Flaw, None]) -> tuple[Chunk, ...]:
    chunks = list(
        dict.fromkeys(
            Chunk(
                path=fields["Path"],
                volume=_number(fields, "VolumeIndex", flaws) or 1,
                offset=_number(fields, "Offset", flaws),
                length=_number(fields, "Length", flaws),
            )
            for fields in map(xml.fields, xml.children(xml.child(asset, "ChunkList"), "Chunk"))
        )
    )
    # Offsets decide the order only when they tell every chunk apart.
    offsets = [chunk.offset or 0 for chunk in chunks if chunk.length != 0]
    if len(set(offsets)) == len(offsets):
        chunks.sort(key=lambda chunk: (chunk.offset or 0, chunk.length != 0))
    return tuple(chunks)
