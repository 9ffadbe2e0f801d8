"""The names of everything that decides whether bytes are served."""

from enum import Enum, auto


class State(Enum):
    """Each subclass answers one question."""

    # Every read looks its states up in a dictionary, and Enum's own hash is slow.
    __hash__ = object.__hash__


# What a copy's record holds. These change only by the events of `rules.TRANSITIONS`.


class Sums(State):
    """Whether any copy of this content has passed its hash, so that each block can be checked."""

    UNKNOWN = auto()
    KNOWN = auto()


class Verdict(State):
    """What checking this copy has come to."""

    UNCHECKED = auto()
    PASSED = auto()
    # Its hash differs, or one of its blocks differs from the known sum.
    FAILED = auto()


class Served(State):
    """What readers have had from this copy. The kernel may still have it in its cache."""

    # Nothing, or only bytes that are known to be right.
    CHECKED = auto()
    # Bytes that went out before there were sums to check them against.
    UNCONFIRMED = auto()
    WRONG = auto()


class Event(Enum):
    """What can happen to a copy's record."""

    SUMS_LEARNT = auto()
    HASH_MATCHED = auto()
    HASH_DIFFERED = auto()
    # A block differs from its known sum, also when it is read again past the cache.
    BLOCK_DIFFERED = auto()
    SERVED_WITHOUT_SUMS = auto()
    SERVED_PROVED_RIGHT = auto()
    SERVED_PROVED_WRONG = auto()
    # Every block fits its known sum and the hash does not, so the sums prove nothing.
    SUMS_FOOLED = auto()


# What is found at the moment of a read.


class Policy(State):
    """What the mode makes of a finding."""

    # `lazy` and `strict`.
    REFUSE = auto()
    WARN = auto()
    # `off`, and any asset that has no hash.
    IGNORE = auto()


class Block(State):
    """How it stands with the block that a read needs."""

    UNREAD = auto()
    # Not read yet, and it was wrong in this copy the last time.
    KNOWN_BAD = auto()
    PENDING = auto()
    # It has its known sum. Without known sums: it is as it was whenever it was read before.
    AGREES = auto()
    # The first reading differed or failed. That may be the cable's fault, or a cache's.
    SUSPECT = auto()
    # It differed again when it was read past the cache.
    WRONG = auto()
    UNREADABLE = auto()
    # The wanted bytes are on a volume that is not connected, or in a file that is gone.
    ABSENT = auto()
    # The wanted bytes are here, but the block has a sum, and its other part is absent.
    PARTIAL = auto()


class Files(State):
    """How it stands with the file that should give that block."""

    CONNECTED = auto()
    # Its drive owes an answer, or has just failed.
    STALLED = auto()
    # Its volume is out, and this read may wait for it.
    AWAITED = auto()
    # It is gone, or has been replaced.
    ABSENT = auto()


class Spare(State):
    """Whether another copy of the content is still to be tried for that block."""

    NONE = auto()
    # There is one, but it may be slow or wrong too.
    DOUBTFUL = auto()
    READY = auto()


class Portion(State):
    """What this read means for the asset as a whole."""

    ORDINARY = auto()
    # It holds the last bytes that no reader has had. With them, the asset is read to its end.
    LAST = auto()
    # The asset is small, or the mode is `strict`, so no byte goes out before the verdict.
    BEFORE_VERDICT = auto()


class Hash(State):
    """How it stands with this copy's own hash."""

    # It will end, if it is given the time.
    RUNNING = auto()
    # The copy's files do not give what it needs.
    STUCK = auto()
    # It has ended, or nothing depends on it.
    DONE = auto()


class Flawed(State):
    """What the scan has against an asset, which matters when it is opened."""

    NO = auto()
    # Its file is missing and its size unknown.
    NO_SIZE = auto()
    WRONG_SIZE = auto()
    # These three matter only under `strict`.
    FORGED = auto()
    NO_HASH = auto()
    INCOMPLETE = auto()


class Decision(Enum):
    """What `reading/` does next for a read."""

    SERVE = auto()
    FETCH = auto()
    READ_AGAIN = auto()
    TAKE_SPARE = auto()
    WAIT_FOR_DRIVE = auto()
    WAIT_FOR_VOLUME = auto()
    # And have the hash read whatever it lacks, as urgently as the reader itself would.
    WAIT_FOR_HASH = auto()
    REFUSE = auto()
