"""Reading a file that a flag names: a schedule, the aliases or a certificate."""

import os

from dcpfs.problems import FlawError


def read_settings_file(path: str, most: int) -> bytes:
    """One byte more than `most`, if it is longer. Raises FlawError."""
    try:
        # Without O_NONBLOCK, opening a named pipe would wait for a writer that may never come.
        with open(path, "rb", opener=lambda p, flags: os.open(p, flags | os.O_NONBLOCK)) as file:
            os.set_blocking(file.fileno(), True)
            return file.read(most + 1)
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
        raise FlawError("read-error", cause, "Check its name and its drive.") from None
