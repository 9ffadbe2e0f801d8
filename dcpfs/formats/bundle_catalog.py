"""The CATALOG of a KDM bundle (SMPTE 430-9)."""

from dataclasses import dataclass
from datetime import datetime

from dcpfs.formats import xml
from dcpfs.formats.kdm import Kdm
from dcpfs.formats.names import Name
from dcpfs.formats.values import Id, parse_time


@dataclass(frozen=True, slots=True)
class CatalogEntry:
    """Any part may be absent, as in the standard's own example."""

    path: str
    cpl: Id | None
    recipient: Name
    not_before: datetime | None
    not_after: datetime | None

    def differences(self, kdm: Kdm) -> list[str]:
        claims = (
            ("composition", self.cpl, kdm.cpl),
            ("recipient", self.recipient.attributes, kdm.recipient.attributes),
            ("start", self.not_before, kdm.not_before),
            ("end", self.not_after, kdm.not_after),
        )
        return [what for what, claimed, actual in claims if claimed and claimed != actual]


def parse_bundle_catalog(data: bytes) -> tuple[CatalogEntry, ...]:
    root = xml.load(data, "Catalog").root
    return tuple(
        CatalogEntry(
            path=xml.text(element, "FilePath"),
            cpl=xml.optional_id(element, "CPLId"),
            recipient=Name.parse(xml.text(element, "Recipient", "X509SubjectName")),
            not_before=parse_time(xml.text(element, "ContentKeysNotValidBefore")),
            not_after=parse_time(xml.text(element, "ContentKeysNotValidAfter")),
        )
        for file_list in xml.children(root, "KDMFileList")
        for element in xml.children(file_list, "KDMFile")
    )
