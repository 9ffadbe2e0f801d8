"""What a code is, and the code of each problem. docs/problems.md lists those.

A film's blockers and cautions have their codes in `readiness/checks/`, and a show's in
`readiness/doubts.py`.
"""

from enum import Enum, auto
from typing import NamedTuple


class Weight(Enum):
    """How much it matters."""

    ERROR = auto()  # A problem: something cannot be read or believed.
    ACTION = auto()  # A problem that stops a show unless somebody acts.
    NOTE = auto()  # A problem that is only odd, and was handled.
    BLOCKER = auto()  # A film or a show will not play.
    CAUTION = auto()  # It may well play, and is worth a test.


class Topic(Enum):
    """What it is about."""

    FILES = auto()
    # One film's KDM. Such a problem's code is also that of the film's blocker.
    KEY = auto()
    # A mount's schedule, aliases or certificates.
    SETTINGS = auto()
    LEDGER = auto()
    # Which film a show's title means. An alias settles that.
    TITLE = auto()
    # The rest of a show's row, whatever its film.
    ROW = auto()


class Code(NamedTuple):
    """All that holds wherever one code occurs."""

    weight: Weight
    # For a line of the to-do list.
    short: str
    # The end of its messages. Empty if each message has its own.
    advice: str = ""
    topic: Topic = Topic.FILES
    # The blocker that this problem gives a film. The two are one cause, which is told once.
    blocker: str | None = None
    # Whether this problem can keep a whole delivery from showing in the status.
    hides: bool = False
    # Whether this problem needs doing, but does not stop the next show.
    can_wait: bool = False


ERROR, ACTION, NOTE = Weight.ERROR, Weight.ACTION, Weight.NOTE
RECOPY = "Copy it again, or ask the distributor for a new copy."
_RESEND = "Ask the sender for a new one."
_NEW_KEY = "Ask the distributor for a new KDM."
_DAMAGED, _MISSING = "asset-damaged", "asset-missing"

# From the most pressing, which is the order of the problems in a status.
CODES = {
    "volume-wanted": Code(ERROR, "a read waits for a volume", "", blocker=_MISSING),
    "volume-missing": Code(ERROR, "volume missing", "", blocker=_MISSING, hides=True),
    "volume-ambiguous": Code(
        ERROR,
        "volume not identified",
        "Restore its VOLINDEX file from the original drive.",
        blocker=_MISSING,
        hides=True,
    ),
    "drive-stalled": Code(
        ERROR, "drive stalled", "Check the drive's cable and power.", blocker=_MISSING, hides=True
    ),
    "read-error": Code(
        ERROR,
        "read error",
        "Check the drive and its cable, then try again.",
        blocker=_MISSING,
        hides=True,
    ),
    "own-fault": Code(
        ERROR,
        "a fault in dcpfs",
        "The drive is not at fault. Restart dcpfs, and report it if it happens again.",
        blocker=_MISSING,
        hides=True,
    ),
    "permission-denied": Code(
        ERROR,
        "a file may not be read",
        "Give your user read permission, or run dcpfs as root.",
        blocker=_MISSING,
        hides=True,
    ),
    "hash-mismatch": Code(ERROR, "a file is damaged", RECOPY, blocker=_DAMAGED),
    "size-mismatch": Code(ERROR, "a file is damaged", RECOPY, blocker=_DAMAGED),
    "file-missing": Code(ERROR, "file missing", RECOPY, blocker=_MISSING),
    "file-renamed": Code(ERROR, "file renamed", "If so, give it its name back.", blocker=_MISSING),
    "file-changed": Code(
        ERROR, "file changed", "Let the copy finish, then try again.", blocker=_MISSING
    ),
    "file-ambiguous": Code(
        ERROR, "file ambiguous", "Remove the one that does not belong.", blocker=_MISSING
    ),
    "check-unfinished": Code(
        ERROR, "check unfinished", "Connect its drive, and run the command again."
    ),
    "asset-unmapped": Code(
        ERROR,
        "a file is not in the Asset Map",
        "Ask the distributor for a complete package.",
        blocker=_MISSING,
    ),
    "hash-unusable": Code(
        ERROR, "no usable hash", "Play it through before the show, or ask for a new package."
    ),
    "asset-map-missing": Code(
        ERROR, "Asset Map missing", "Copy the whole folder again, with its ASSETMAP file."
    ),
    "pkl-missing": Code(ERROR, "PKL missing", RECOPY, hides=True),
    "document-broken": Code(ERROR, "document broken", RECOPY, blocker="pkl-broken", hides=True),
    "document-unsafe": Code(ERROR, "document unsafe", _RESEND, hides=True),
    "limit-exceeded": Code(ERROR, "limit exceeded", _RESEND, hides=True),
    "path-unsafe": Code(
        ERROR, "path unsafe", "Ask for a package that holds its own files.", blocker=_MISSING
    ),
    "not-a-file": Code(ERROR, "not a file", RECOPY, blocker=_MISSING),
    "signature-invalid": Code(
        ERROR,
        "signature invalid",
        "Ask the sender for the untouched file.",
        blocker="signature-invalid",
    ),
    "archive-broken": Code(
        ERROR, "a download is broken", "Download it again.", blocker=_MISSING, hides=True
    ),
    "bundle-broken": Code(
        ERROR, "bundle broken", "Download it again, or ask the sender for a new one.", hides=True
    ),
    "bundle-member-unsafe": Code(ERROR, "bundle member unsafe", _RESEND),
    "bundle-file-missing": Code(ERROR, "bundle file missing", _RESEND),
    "drive-pulled": Code(
        ACTION, "drive pulled", "Connect its drive again, and start that copy or show anew."
    ),
    "playlist-missing": Code(
        ACTION, "playlist missing", "Ask the distributor for a complete package."
    ),
    "composition-incomplete": Code(
        ACTION,
        "original missing",
        "Connect the drive with its original version (OV).",
        blocker=_MISSING,
    ),
    "schedule-unusable": Code(
        ACTION, "schedule unusable", "Correct it, or save it again.", Topic.SETTINGS
    ),
    "aliases-unusable": Code(
        ACTION, "aliases unusable", "Correct it, or save it again.", Topic.SETTINGS
    ),
    "certificate-unusable": Code(
        ACTION, "certificate unusable", "Put the public certificate in its place.", Topic.SETTINGS
    ),
    "screens-missing": Code(
        ACTION,
        "no screen is known",
        "Until one can, no KDM is known to work on a screen.",
        Topic.SETTINGS,
    ),
    "schedule-ended": Code(ACTION, "schedule ended", "Export this week's.", Topic.SETTINGS),
    "key-missing": Code(
        ACTION, "no KDM", "Put its KDM in a source folder, or ask for one.", Topic.KEY
    ),
    "key-other-version": Code(
        ACTION,
        "KDM for another version",
        "Ask the distributor for a KDM for this version.",
        Topic.KEY,
    ),
    "key-bad-signature": Code(ACTION, "edited KDM", _NEW_KEY, Topic.KEY),
    "key-wrong-recipient": Code(
        ACTION,
        "no KDM",
        "Ask the distributor for one, and send them your server's certificate.",
        Topic.KEY,
    ),
    "key-incomplete": Code(ACTION, "KDM lacks keys", _NEW_KEY, Topic.KEY),
    "key-refused": Code(ACTION, "KDM refused", _NEW_KEY, Topic.KEY),
    "key-not-yet-valid": Code(
        ACTION, "KDM opens later", "For an earlier show, ask for a new KDM.", Topic.KEY
    ),
    "key-expired": Code(ACTION, "KDM expired", _NEW_KEY, Topic.KEY),
    "arriving": Code(ACTION, "arriving", "Let the transfer finish.", blocker=_MISSING, hides=True),
    "download-arriving": Code(ACTION, "download arriving", "Let the transfer finish.", hides=True),
    "delivery-unopened": Code(ACTION, "cannot be opened", "", hides=True),
    "spare-in-use": Code(ACTION, "spare in use", "Leave that one connected.", can_wait=True),
    "drive-misread": Code(
        ACTION,
        "drive misread",
        "Change its cable, and copy the package to another drive.",
        can_wait=True,
    ),
    "key-ends-soon": Code(
        ACTION, "KDM ends soon", "For a later show, ask for a new KDM.", Topic.KEY, can_wait=True
    ),
    "signer-untrusted": Code(
        ACTION, "signer untrusted", "Check with the distributor who made it.", can_wait=True
    ),
    "bundle-locked": Code(
        ACTION, "bundle locked", "Unpack it with another tool, into a source folder."
    ),
    "key-file-empty": Code(
        ACTION, "key file empty", "Download it again, or ask the sender for a new one."
    ),
    "not-a-key-file": Code(ACTION, "not a key file", "For a package, name its folder instead."),
    "folder-unreadable": Code(
        ACTION,
        "folder unreadable",
        "Give your user read permission, or run dcpfs as root.",
        blocker=_MISSING,
        hides=True,
    ),
    "ledger-unusable": Code(
        NOTE, "ledger unusable", "dcpfs goes on from memory, and forgets at the end.", Topic.LEDGER
    ),
    "archive-slow": Code(NOTE, "archive slow", "For a show, unpack it with `dcpfs copy`."),
    "file-found": Code(NOTE, "file found", "It was recognised by what is in it."),
    "folder-too-deep": Code(NOTE, "folder too deep", "Name it as a source if it holds a package."),
    "link-outside": Code(NOTE, "link outside", "Name its target as a source if you want it."),
    "certificate-chain-broken": Code(
        NOTE, "certificate chain broken", "Try it on the server before the show."
    ),
    "certificate-out-of-date": Code(
        NOTE, "certificate out of date", "Try it on the server before the show."
    ),
    "signature-removed": Code(NOTE, "signature removed", "Try it on the server before the show."),
    "asset-unlisted": Code(NOTE, "asset unlisted", "It is under assets/."),
    "xml-repaired": Code(NOTE, "XML repaired", "A server may be stricter than dcpfs."),
    "value-odd": Code(NOTE, "value odd", ""),
    "hash-in-hex": Code(NOTE, "hash in hex", "A server may be stricter than dcpfs."),
    "length-wrong": Code(
        NOTE, "length wrong", "The files agree with the Packing List, which decides."
    ),
    "pkl-unflagged": Code(NOTE, "PKL unflagged", "It was found by its content."),
    "pkl-id-differs": Code(NOTE, "PKL Id differs", "The Id inside the file is used."),
    "cpl-hash-differs": Code(
        NOTE, "CPL hash differs", "The Packing List decides, but a server may object."
    ),
    "volume-index-odd": Code(
        NOTE, "volume index odd", "The volume was identified by the files it holds."
    ),
    "catalog-differs": Code(NOTE, "catalog differs", "The KDM decides."),
}
