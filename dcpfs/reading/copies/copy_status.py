"""All that the layers above may know of a copy, at one moment."""

from typing import Literal, NamedTuple

from dcpfs.problems import Flaw
from dcpfs.storage.files import File

AssetState = Literal["unverified", "verified", "damaged", "missing", "unverifiable"]
# For choosing among copies: the best has the lowest number.
PREFERENCE = {"verified": 0, "unverified": 1, "unverifiable": 2, "missing": 3, "damaged": 4}


class DriveFault(NamedTuple):
    """The last failure of a copy's drive. It stands until that place has been read again."""

    flaw: Flaw
    file: File
    offset: int


class Activity(NamedTuple):
    """What is going on with a copy that is being read or checked."""

    handles: int = 0
    # How many bytes the furthest hash has taken.
    hashed: int = 0
    # The volume that the earliest waiting read needs.
    wanted_volume: int | None = None


class CopyStatus(NamedTuple):
    """Two of these are equal for as long as a report on the copy would stay the same."""

    state: AssetState
    # When it last passed or failed, in seconds since 1970.
    checked_at: int | None
    has_failed: bool
    # The start and end of each stretch that differs from its known sums.
    bad_ranges: tuple[tuple[int, int], ...]
    checked_bytes: int
    fault: DriveFault | None
    # A file whose drive has owed an answer for a while.
    stalled_file: File | None
    # How many blocks came wrong from the drive once, and right another time.
    misreads: int
    # The file of the spare that last stood in for it.
    cover: str | None
    activity: Activity
