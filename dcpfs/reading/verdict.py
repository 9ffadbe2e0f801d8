"""Whether a copy matches its hash."""

import logging

from dcpfs.reading.chunks import Chunks
from dcpfs.reading.policy import Policy

log = logging.getLogger(__name__)


class Verdict:
    """A copy, its gate and its hasher share this, so that none of them refers back to its owner."""

    __slots__ = ("_chunks", "_policy", "matches", "shown")

    def __init__(self, chunks: Chunks, policy: Policy) -> None:
        self._chunks, self._policy = chunks, policy
        # What the status says, and what readers go by. None until the hash is known.
        self.shown: bool | None = None
        self.matches: bool | None = None

    def adopt(self, matches: bool) -> None:
        """Take the outcome of a hash that a scan made."""
        self.shown = self.matches = matches

    def judge(self, digest: bytes) -> None:
        asset = self._chunks.asset
        matches = asset.digest is not None and digest == asset.digest.value
        # The status changes first, so it is already right when a reader sees the outcome.
        self.shown = matches
        if matches:
            log.info("%s is verified.", asset.label)
        self._policy.note(alert=not matches)
        self.matches = matches
