"""The four lists that a check can be on. Each is also the decorator that puts it there."""

from dcpfs.readiness.film import Film, Screening
from dcpfs.readiness.findings import Checks

# These hold on every server, and at any moment.
blocker, caution = Checks[Film](), Checks[Film]()
# These are for an encrypted film, on one server at one moment.
key_blocker, key_caution = Checks[Screening](), Checks[Screening]()
