"""What a mount was asked to do, by flags or by the -o options of an fstab line."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

from dcpfs.errors import DcpfsError
from dcpfs.limits import MIB
from dcpfs.reading.settings import MEMORY, Mode, Settings

# These speak to mount(8) and systemd, or ask for what a dcpfs mount always or never is.
_NOT_FOR_US = re.compile(
    r"defaults|r[ow]|(?:no)?(?:auto|dev|suid|exec|user|users|mand|iversion|lazytime)|owner|group"
    r"|(?:no)?(?:dir|rel|strict)?atime|a?sync|dirsync|nofail|_netdev|silent|loud|nonempty"
    r"|default_permissions|[xX]-.*|(?:comment|user|subtype|fsname|max_read)=.*|"
)
_LEAST_MEMORY = 8


@dataclass(slots=True)
class Options:
    """The arguments of `dcpfs mount`."""

    sources: list[str]
    mount_point: str
    verify: Mode = "lazy"
    wait: float = 0
    certificates: list[str] = field(default_factory=list)
    trusted: list[str] = field(default_factory=list)
    allow_other: bool = False
    foreground: bool = False
    log: str | None = None
    ledger: str | None = None
    no_ledger: bool = False
    check_idle: bool = False
    schedule: str | None = None
    aliases: str | None = None
    memory: int = MEMORY // MIB
    poll: float = 30
    read_ahead_kb: int = 2048
    uid: int = field(default_factory=os.getuid)
    gid: int = field(default_factory=os.getgid)

    @property
    def settings(self) -> Settings:
        return Settings(self.verify, self.wait, max(self.memory, _LEAST_MEMORY) * MIB)

    @property
    def source_paths(self) -> list[str]:
        """fstab has one field for all sources, so there they are joined by colons."""
        return [
            path
            for source in self.sources
            for path in ([source] if os.path.lexists(source) else re.split(":(?=/)", source))
        ]

    def apply(self, lists: Iterable[str]) -> list[str]:
        """Take in -o options. Returns those that mean nothing here."""
        options = [option.strip() for each in lists for option in each.split(",")]
        return [o for o in options if not _NOT_FOR_US.fullmatch(o) and not self._apply(o)]

    def _apply(self, option: str) -> bool:
        name, _, value = option.partition("=")
        match name:
            case "allow_other" | "allow-other":
                self.allow_other = True
            case "verify":
                modes: dict[str, Mode] = {mode: mode for mode in get_args(Mode)}
                if value not in modes:
                    raise DcpfsError(f"The option {option} must be one of {', '.join(modes)}.")
                self.verify = modes[value]
            case "wait":
                self.wait = parse_amount(option, value)
            case "poll":
                self.poll = parse_amount(option, value)
            case "read_ahead_kb" | "memory" | "uid" | "gid":
                setattr(self, name, int(parse_amount(option, value)))
            case "source":
                self.sources.append(value)
            case "cert":
                self.certificates.append(value)
            case "trust":
                self.trusted.append(value)
            case "log" | "ledger" | "schedule" | "aliases":
                setattr(self, name, value)
            case "noledger" | "no_ledger" | "no-ledger":
                self.no_ledger = True
            case "check_idle" | "check-idle":
                self.check_idle = True
            case _:
                return False
        return True


def parse_amount(option: str, value: str) -> float:
    try:
        amount = float(value)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < 2**32:
        raise DcpfsError(f"The option {option} needs a number of 0 or more.")
    return amount
