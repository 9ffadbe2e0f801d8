"""Everything that can be wrong: one stable code each, with what to do about it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from dcpfs.text import clip, plain


class Weight(Enum):
    """How much a problem matters."""

    ERROR = auto()  # Something cannot be read or believed.
    ACTION = auto()  # A warning that stops a show unless somebody acts.
    NOTE = auto()  # A warning about something odd that was handled.


RECOPY = "Copy it again, or ask the distributor for a new copy."
_RESEND = "Ask the sender for a new one."
_NEW_KEY = "Ask the distributor for a new KDM."

# Messages end in their code's advice. An empty advice means the message itself says it all.
CODES: dict[str, tuple[Weight, str]] = {
    "volume-wanted": (Weight.ERROR, ""),
    "volume-missing": (Weight.ERROR, ""),
    "volume-ambiguous": (Weight.ERROR, "Restore its VOLINDEX file from the original drive."),
    "drive-stalled": (Weight.ERROR, "Check the drive's cable and power."),
    "read-error": (Weight.ERROR, "Check the drive and its cable, then try again."),
    "own-fault": (
        Weight.ERROR,
        "The drive is not at fault. Restart dcpfs, and report it if it happens again.",
    ),
    "permission-denied": (Weight.ERROR, "Give your user read permission, or run dcpfs as root."),
    "hash-mismatch": (Weight.ERROR, RECOPY),
    "size-mismatch": (Weight.ERROR, RECOPY),
    "file-missing": (Weight.ERROR, RECOPY),
    "file-renamed": (Weight.ERROR, "If so, give it its name back."),
    "file-changed": (Weight.ERROR, "Let the copy finish, then try again."),
    "file-ambiguous": (Weight.ERROR, "Remove the one that does not belong."),
    "check-unfinished": (Weight.ERROR, "Connect its drive, and run the command again."),
    "asset-unmapped": (Weight.ERROR, "Ask the distributor for a complete package."),
    "hash-unusable": (Weight.ERROR, "Play it through before the show, or ask for a new package."),
    "asset-map-missing": (Weight.ERROR, "Copy the whole folder again, with its ASSETMAP file."),
    "pkl-missing": (Weight.ERROR, RECOPY),
    "document-broken": (Weight.ERROR, RECOPY),
    "document-unsafe": (Weight.ERROR, _RESEND),
    "limit-exceeded": (Weight.ERROR, _RESEND),
    "path-unsafe": (Weight.ERROR, "Ask for a package that holds its own files."),
    "not-a-file": (Weight.ERROR, RECOPY),
    "signature-invalid": (Weight.ERROR, "Ask the sender for the untouched file."),
    "archive-broken": (Weight.ERROR, "Download it again."),
    "bundle-broken": (Weight.ERROR, "Download it again, or ask the sender for a new one."),
    "bundle-member-unsafe": (Weight.ERROR, _RESEND),
    "bundle-file-missing": (Weight.ERROR, _RESEND),
    "drive-pulled": (Weight.ACTION, "Connect its drive again, and start that copy or show anew."),
    "playlist-missing": (Weight.ACTION, "Ask the distributor for a complete package."),
    "composition-incomplete": (Weight.ACTION, "Connect the drive with its original version (OV)."),
    "schedule-unusable": (Weight.ACTION, "Correct it, or save it again."),
    "aliases-unusable": (Weight.ACTION, "Correct it, or save it again."),
    "certificate-unusable": (Weight.ACTION, "Put the public certificate in its place."),
    "screens-missing": (Weight.ACTION, "Until one can, no KDM is known to work on a screen."),
    "schedule-ended": (Weight.ACTION, "Export this week's."),
    "key-missing": (Weight.ACTION, "Put its KDM in a source folder, or ask for one."),
    "key-other-version": (Weight.ACTION, "Ask the distributor for a KDM for this version."),
    "key-bad-signature": (Weight.ACTION, _NEW_KEY),
    "key-wrong-recipient": (
        Weight.ACTION,
        "Ask the distributor for one, and send them your server's certificate.",
    ),
    "key-incomplete": (Weight.ACTION, _NEW_KEY),
    "key-refused": (Weight.ACTION, _NEW_KEY),
    "key-not-yet-valid": (Weight.ACTION, "For an earlier show, ask for a new KDM."),
    "key-expired": (Weight.ACTION, _NEW_KEY),
    "arriving": (Weight.ACTION, "Let the transfer finish."),
    "download-arriving": (Weight.ACTION, "Let the transfer finish."),
    "delivery-unopened": (Weight.ACTION, ""),
    "spare-in-use": (Weight.ACTION, "Leave that one connected."),
    "drive-misread": (Weight.ACTION, "Change its cable, and copy the package to another drive."),
    "key-ends-soon": (Weight.ACTION, "For a later show, ask for a new KDM."),
    "signer-untrusted": (Weight.ACTION, "Check with the distributor who made it."),
    "bundle-locked": (Weight.ACTION, "Unpack it with another tool, into a source folder."),
    "key-file-empty": (Weight.ACTION, "Download it again, or ask the sender for a new one."),
    "not-a-key-file": (Weight.ACTION, "For a package, name its folder instead."),
    "folder-unreadable": (Weight.ACTION, "Give your user read permission, or run dcpfs as root."),
    "ledger-unusable": (Weight.NOTE, "dcpfs goes on from memory, and forgets at the end."),
    "archive-slow": (Weight.NOTE, "For a show, unpack it with `dcpfs copy`."),
    "file-found": (Weight.NOTE, "It was recognised by what is in it."),
    "folder-too-deep": (Weight.NOTE, "Name it as a source if it holds a package."),
    "link-outside": (Weight.NOTE, "Name its target as a source if you want it."),
    "certificate-chain-broken": (Weight.NOTE, "Try it on the server before the show."),
    "certificate-out-of-date": (Weight.NOTE, "Try it on the server before the show."),
    "signature-removed": (Weight.NOTE, "Try it on the server before the show."),
    "asset-unlisted": (Weight.NOTE, "It is under assets/."),
    "xml-repaired": (Weight.NOTE, "A server may be stricter than dcpfs."),
    "value-odd": (Weight.NOTE, ""),
    "hash-in-hex": (Weight.NOTE, "A server may be stricter than dcpfs."),
    "length-wrong": (Weight.NOTE, "The files agree with the Packing List, which decides."),
    "pkl-unflagged": (Weight.NOTE, "It was found by its content."),
    "pkl-id-differs": (Weight.NOTE, "The Id inside the file is used."),
    "cpl-hash-differs": (Weight.NOTE, "The Packing List decides, but a server may object."),
    "volume-index-odd": (Weight.NOTE, "The volume was identified by the files it holds."),
    "catalog-differs": (Weight.NOTE, "The KDM decides."),
}
# These are about the files that a mount was given with --schedule, --aliases and --cert.
SETTINGS_CODES = (
    *("schedule-unusable", "aliases-unusable", "certificate-unusable", "screens-missing"),
    "schedule-ended",
)
_CAN_WAIT = "key-ends-soon", "signer-untrusted", "drive-misread", "spare-in-use"


@dataclass(frozen=True, slots=True)
class Problem:
    """One thing that is wrong, and where."""

    code: str
    path: str
    fact: str
    # The volume or key file it was found on. Problems of one code fold by this.
    origin: str
    # The Ids of the packages, compositions, assets or KDMs that it concerns.
    about: tuple[str, ...] = ()
    # In place of its code's.
    advice: str | None = None
    # Whether another connected copy will do instead.
    has_spare: bool = False

    @property
    def is_urgent(self) -> bool:
        """Whether it stands between the booth and a show."""
        needs_doing = CODES[self.code][0] is not Weight.NOTE
        return needs_doing and not self.has_spare and self.code not in _CAN_WAIT

    @property
    def severity(self) -> str:
        return "error" if CODES[self.code][0] is Weight.ERROR else "warning"

    @property
    def message(self) -> str:
        return plain(f"{self.fact} {self.advice or CODES[self.code][1]}".rstrip())


class Flaw(NamedTuple):
    """Something wrong with a file, known before it is known what to call the file."""

    code: str
    # Continues a sentence that starts with the file's name: "is empty".
    predicate: str
    # In place of its code's.
    advice: str | None = None

    def within(self, member: str) -> "Flaw":
        """The same, said of the archive that holds the file."""
        return Flaw(self.code, f"holds {clip(member)}, which {self.predicate}")

    def problem(self, subject: str, path: str, origin: str, *about: str) -> Problem:
        return Problem(self.code, path, f"{subject} {self.predicate}.", origin, about, self.advice)


class FlawError(Exception):
    """A flaw that puts a file out of use."""

    def __init__(self, code: str, predicate: str, advice: str | None = None) -> None:
        super().__init__(predicate)
        self.flaw = Flaw(code, predicate, advice)
