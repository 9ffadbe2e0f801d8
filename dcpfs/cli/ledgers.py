"""Which ledger a command uses."""

from dcpfs.errors import DcpfsError
from dcpfs.ledger.ledger import Ledger, default_folder


def ledger_folder(named: str | None, none: bool) -> str | None:
    if named is not None and (none or not named):
        raise DcpfsError("--ledger needs a folder, and does not go with --no-ledger: give one.")
    return None if none else named or default_folder()


def open_ledger(named: str | None, none: bool) -> Ledger:
    return Ledger(ledger_folder(named, none))
