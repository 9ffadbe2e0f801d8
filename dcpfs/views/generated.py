"""The Asset Map, Volume Index and Packing List that dcpfs writes for a playable folder.

They are made from the original documents alone, so they are the same bytes on every mount.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from dcpfs.standards.smpte_429_8_pkl import IMF_NAMESPACE, INTEROP_NAMESPACE, PackingList, PklEntry
from dcpfs.standards.values import Id
from dcpfs.text import clip, plain

_SMPTE_MAP = "http://www.smpte-ra.org/schemas/429-9/2007/AM"
_INTEROP_MAP = "http://www.digicine.com/PROTO-ASDCP-AM-20040311#"
_INTEROP_INDEX = "http://www.digicine.com/PROTO-ASDCP-VL-20040311#"
_CREATOR = "dcpfs"
_ID_SPACE = uuid.uuid5(uuid.NAMESPACE_URL, "dcpfs:generated")


@dataclass(frozen=True, slots=True)
class Mapped:
    """One entry of a generated Asset Map."""

    spelled_id: str
    path: str
    size: int
    is_pkl: bool = False


def asset_map(pkl: PackingList, title: str, files: Sequence[Mapped]) -> tuple[str, bytes]:
    """The file's name and content, in the dialect of `pkl`."""
    assets = [line for file in files for line in _map_entry(file)]
    creator, count = _leaf("Creator", _CREATOR), _leaf("VolumeCount", "1")
    interop = pkl.namespace == INTEROP_NAMESPACE
    lines = [
        _leaf("AnnotationText", clip(title, 256)),
        *([count, *_issue(pkl), creator] if interop else [creator, count, *_issue(pkl)]),
        *_nest("AssetList", assets),
    ]
    lines.insert(0, _leaf("Id", _derived_id(lines)))
    if interop:
        return "ASSETMAP", _document("AssetMap", _INTEROP_MAP, lines)
    return "ASSETMAP.xml", _document("AssetMap", _SMPTE_MAP, lines)


def volume_index(pkl: PackingList) -> tuple[str, bytes]:
    lines = [_leaf("Index", "1")]
    if pkl.namespace == INTEROP_NAMESPACE:
        return "VOLINDEX", _document("VolumeIndex", _INTEROP_INDEX, lines)
    return "VOLINDEX.xml", _document("VolumeIndex", _SMPTE_MAP, lines)


def packing_list(
    pkl: PackingList, title: str, assets: Sequence[tuple[PklEntry, Mapped]]
) -> tuple[str, bytes]:
    """The Id and content of an unsigned PKL that repeats these entries, in the dialect of `pkl`."""
    # Only IMF's schema can name a hash other than SHA-1.
    other_hash = any(entry.digest and entry.digest.algorithm != "sha1" for entry, _ in assets)
    namespace = IMF_NAMESPACE if other_hash else pkl.namespace
    imf = namespace == IMF_NAMESPACE
    entries = [line for entry, file in assets for line in _pkl_entry(entry, file, imf)]
    lines = [
        _leaf("AnnotationText", clip(title, 256)),
        *_issue(pkl),
        _leaf("Creator", _CREATOR),
        *_nest("AssetList", entries),
    ]
    pkl_id = _derived_id([pkl.id, namespace, *lines])
    return pkl_id, _document("PackingList", namespace, [_leaf("Id", pkl_id), *lines])


def _urn(spelled_id: str) -> str:
    """In the one form that the schemas allow. The digits keep their case, for players' sake."""
    bare = Id.parse(spelled_id) or ""
    start = spelled_id.lower().find(bare)
    return f"urn:uuid:{bare if start < 0 else spelled_id[start : start + len(bare)]}"


def _map_entry(file: Mapped) -> list[str]:
    chunk = [
        _leaf("Path", file.path),
        "<VolumeIndex>1</VolumeIndex>",
        "<Offset>0</Offset>",
        *([f"<Length>{file.size}</Length>"] if file.size else []),
    ]
    flag = ["<PackingList>true</PackingList>"] if file.is_pkl else []
    return _nest(
        "Asset",
        [_leaf("Id", _urn(file.spelled_id)), *flag, *_nest("ChunkList", _nest("Chunk", chunk))],
    )


def _pkl_entry(entry: PklEntry, file: Mapped, imf: bool) -> list[str]:
    lines = [
        _leaf("Id", _urn(entry.spelled_id)),
        _leaf("Hash", str(entry.digest or "")),
        _leaf("Size", str(entry.size or file.size)),
        _leaf("Type", entry.type or "application/octet-stream"),
        _leaf("OriginalFileName", file.path),
    ]
    algorithm = entry.digest.algorithm if entry.digest else "sha1"
    if imf:
        family = {"sha1": "2000/09/xmldsig", "sha256": "2001/04/xmlenc", "sha512": "2001/04/xmlenc"}
        uri = f"http://www.w3.org/{family.get(algorithm, '2001/04/xmldsig-more')}#{algorithm}"
        lines.append(f'<HashAlgorithm Algorithm="{uri}"/>')
    return _nest("Asset", lines)


def _issue(pkl: PackingList) -> list[str]:
    date = pkl.issued.isoformat(timespec="seconds") if pkl.issued else "1970-01-01T00:00:00+00:00"
    return [_leaf("IssueDate", date), _leaf("Issuer", clip(pkl.issuer, 256) or _CREATOR)]


def _derived_id(lines: Sequence[str]) -> str:
    # Checkers expect the version bits of a random UUID.
    return uuid.UUID(bytes=uuid.uuid5(_ID_SPACE, plain("".join(lines))).bytes, version=4).urn


def _leaf(name: str, text: str) -> str:
    return f"<{name}>{escape(plain(text), quote=False)}</{name}>"


def _nest(name: str, lines: Sequence[str], attributes: str = "") -> list[str]:
    return [f"<{name}{attributes}>", *("  " + line for line in lines), f"</{name}>"]


def _document(root: str, namespace: str, lines: Sequence[str]) -> bytes:
    body = _nest(root, lines, f' xmlns="{namespace}"')
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *body, ""]).encode()
