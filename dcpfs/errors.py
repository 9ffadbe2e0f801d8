"""The exceptions that reach a user."""

import errno


class DcpfsError(Exception):
    """dcpfs cannot do what was asked. The message is one sentence that says what to do."""


class NoMatchError(DcpfsError):
    """`--only` names nothing that is there."""


class ReadError(OSError):
    """An asset's bytes cannot be handed out. `errno` is EIO and `strerror` says why."""

    def __init__(self, reason: str) -> None:
        super().__init__(errno.EIO, reason)
