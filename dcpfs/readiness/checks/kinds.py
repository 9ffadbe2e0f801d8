"""The four lists that a check can be on. Each is also the decorator that puts it there."""

from dcpfs.codes import Weight
from dcpfs.readiness.film import Film, Screening
from dcpfs.readiness.findings import Checks

# These hold on every server, and at any moment.
blocker, caution = Checks[Film](Weight.BLOCKER), Checks[Film](Weight.CAUTION)
# These are for an encrypted film, on one server at one moment.
key_blocker, key_caution = Checks[Screening](Weight.BLOCKER), Checks[Screening](Weight.CAUTION)
