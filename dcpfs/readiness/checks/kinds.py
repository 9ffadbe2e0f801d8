"""The four lists that a check can be on. Each is also the decorator that puts it there."""

from dcpfs.readiness.findings import Checks
from dcpfs.readiness.show import Screening, Show

# These hold on every server, and at any moment.
blocker, caution = Checks[Show](), Checks[Show]()
# These are for an encrypted film, on one server at one moment.
key_blocker, key_caution = Checks[Screening](), Checks[Screening]()
