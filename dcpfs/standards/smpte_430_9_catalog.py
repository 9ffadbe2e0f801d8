"""The CATALOG of a KDM bundle (SMPTE 430-9)."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from dcpfs.containers import paths
from dcpfs.containers.packed import Packed
from dcpfs.problems import Flaw, FlawError
from dcpfs.standards import smpte_430_1_kdm as kdm
from dcpfs.standards import xml
from dcpfs.standards.signing.distinguished_names import Name, parse_serial
from dcpfs.standards.smpte_430_1_kdm import Kdm
from dcpfs.standards.values import Id, parse_time
from dcpfs.text import clip, fold, listed

CATALOG = "CATALOG"
CONTENT = "CONTENT"
_File = tuple[paths.Segments, Packed, Kdm | None]


@dataclass(frozen=True, slots=True)
class CatalogEntry:
    """Any part may be absent, as in the standard's own example."""

    path: str
    cpl: Id | None
    recipient: Name
    serial: int | None
    not_before: datetime | None
    not_after: datetime | None

    def differences(self, kdm: Kdm) -> list[str]:
        # Locksmith writes the signer's issuer and serial where the recipient's belong.
        signers = [each.serial for each in kdm.signature.chain[:1]]
        claims = (
            ("composition", self.cpl, kdm.cpl),
            ("recipient", self.recipient.attributes, kdm.recipient.attributes),
            (
                "recipient serial",
                None if self.serial in signers else self.serial,
                kdm.recipient_serial,
            ),
            ("start", self.not_before, kdm.not_before),
            ("end", self.not_after, kdm.not_after),
        )
        return [
            what for what, claimed, actual in claims if claimed not in (None, frozenset(), actual)
        ]


def parse_bundle_catalog(data: bytes) -> tuple[CatalogEntry, ...]:
    root = xml.load(data, "Catalog").root
    return tuple(
        CatalogEntry(
            path=xml.text(element, "FilePath"),
            cpl=xml.optional_id(element, "CPLId"),
            recipient=Name.parse(xml.text(element, "Recipient", "X509SubjectName")),
            serial=parse_serial(
                xml.text(element, "Recipient", "X509IssuerSerial", "X509SerialNumber")
            ),
            not_before=parse_time(xml.text(element, "ContentKeysNotValidBefore")),
            not_after=parse_time(xml.text(element, "ContentKeysNotValidAfter")),
        )
        for file_list in xml.children(root, "KDMFileList")
        for element in xml.children(file_list, "KDMFile")
    )


def check_catalog(files: Mapping[str, _File]) -> list[Flaw]:
    """How a bundle's files, given by their folded paths, disagree with its catalog."""
    if fold(CATALOG) not in files:
        return [Flaw("catalog-differs", "has no CATALOG")]
    packed = files[fold(CATALOG)][1]
    try:
        entries = parse_bundle_catalog(packed.read(0, packed.size))
    except FlawError as error:
        return [error.flaw.within(CATALOG)]

    flaws = []
    unlisted = {path: parsed for path, _, parsed in files.values() if parsed}
    for entry in dict.fromkeys(entry for entry in entries if entry.path):
        spellings = (p for names in paths.readings(entry.path) for p in ((CONTENT, *names), names))
        file = next(filter(None, (files.get(fold("/".join(each))) for each in spellings)), None)
        if file is None:
            flaws.append(Flaw("bundle-file-missing", f"lacks {clip(entry.path)} of its CATALOG"))
        elif file[2] is None:
            if xml.root_name(file[1].read(0, xml.HEAD_BYTES)) != kdm.ROOT:
                flaws.append(Flaw("document-broken", "is not a KDM").within(entry.path))
        else:
            unlisted.pop(file[0], None)
            if differences := entry.differences(file[2]):
                wrong = f"has a CATALOG with another {listed(differences)} for {clip(entry.path)}"
                flaws.append(Flaw("catalog-differs", wrong))
    pathless = {entry.cpl for entry in entries if not entry.path}
    return flaws + [
        Flaw("catalog-differs", "its CATALOG does not list").within(path[-1])
        for path, parsed in unlisted.items()
        if parsed.cpl not in pathless
    ]
