"""The Packing List (SMPTE 429-8, Interop and IMF)."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from dcpfs.problems import Flaw, FlawError
from dcpfs.standards import xml
from dcpfs.standards.signing.signature import Signature, check_signature
from dcpfs.standards.values import Digest, Id, parse_number, parse_time

ROOT = "PackingList"
SMPTE_NAMESPACE = "http://www.smpte-ra.org/schemas/429-8/2007/PKL"
INTEROP_NAMESPACE = "http://www.digicine.com/PROTO-ASDCP-PKL-20040311#"
IMF_NAMESPACE = "http://www.smpte-ra.org/schemas/2067-2/2016/PKL"


@dataclass(frozen=True, slots=True)
class PklEntry:
    """One asset of a Packing List, with the size and hash that it must have."""

    id: Id
    # Some players compare Ids as text, so generated documents repeat this spelling.
    spelled_id: str
    digest: Digest | None
    size: int | None
    type: str
    original_name: str


@dataclass(frozen=True, slots=True)
class PackingList:
    """A Packing List (PKL): which files make up a package."""

    id: Id
    spelled_id: str
    # One of the three above, whatever the document itself says.
    namespace: str
    annotation: str
    issuer: str
    issued: datetime | None
    group: Id | None
    icon: Id | None
    entries: tuple[PklEntry, ...]
    signature: Signature
    flaws: tuple[Flaw, ...]


def parse_pkl(data: bytes) -> PackingList:
    document = xml.load(data, ROOT)
    root, flaws = document.root, dict.fromkeys(document.flaws)
    entries: dict[Id, PklEntry] = {}
    for element in xml.children(xml.child(root, "AssetList"), "Asset"):
        entry = _entry(element, flaws)
        first = entries.setdefault(entry.id, entry)
        if (first.digest, first.size) != (entry.digest, entry.size):
            twice = f"lists {entry.id} twice, with different hashes or sizes"
            flaws[Flaw("document-broken", twice)] = None
    if entries.pop(xml.optional_id(root, "Id") or Id(""), None):
        flaws[Flaw("value-odd", "lists itself, which was passed over")] = None
    if not entries:
        raise FlawError("document-broken", f"lists no assets {xml.place(root)}")

    issued = parse_time(xml.text(root, "IssueDate"))
    return PackingList(
        id=xml.required_id(root),
        spelled_id=xml.text(root, "Id"),
        namespace=_dialect(xml.namespace(root), entries.values()),
        annotation=xml.text(root, "AnnotationText"),
        issuer=xml.text(root, "Issuer"),
        issued=issued,
        group=xml.optional_id(root, "GroupId"),
        icon=xml.optional_id(root, "IconId"),
        entries=tuple(entries.values()),
        signature=check_signature(root, [root], xml.child(root, "Signer"), issued),
        flaws=tuple(flaws),
    )


def stand_in(cpl_id: Id, *, interop: bool, imf: bool) -> PackingList:
    """For a CPL without a PKL: an empty one, which gives generated documents their dialect."""
    namespace = INTEROP_NAMESPACE if interop else IMF_NAMESPACE if imf else SMPTE_NAMESPACE
    unsigned = Signature("unsigned")
    return PackingList(cpl_id, cpl_id, namespace, "", "", None, None, None, (), unsigned, ())


def _dialect(namespace: str, entries: Iterable[PklEntry]) -> str:
    if "digicine.com" in namespace or (
        not namespace and any("asdcpKind" in e.type for e in entries)
    ):
        return INTEROP_NAMESPACE
    return IMF_NAMESPACE if "2067-2" in namespace else SMPTE_NAMESPACE


def _entry(element: xml.Element, flaws: dict[Flaw, None]) -> PklEntry:
    fields = xml.fields(element)
    asset_id = Id.parse(fields["Id"]) or xml.required_id(element)
    algorithm = xml.child(element, "HashAlgorithm") if "HashAlgorithm" in fields else None
    written = "".join(fields["Hash"].split())
    digest = Digest.parse(written, "" if algorithm is None else algorithm.get("Algorithm", ""))
    if digest and written.lower() == digest.value.hex():
        flaws[Flaw("hash-in-hex", "writes hashes in hex instead of base64")] = None
    size = parse_number(fields["Size"])
    if size is None:
        flaws[Flaw("value-odd", f"has no usable Size for {asset_id}, so its hash decides")] = None
    return PklEntry(
        id=asset_id,
        spelled_id=fields["Id"],
        digest=digest,
        size=size,
        type=sys.intern(fields["Type"]),
        original_name=fields["OriginalFileName"],
    )
