"""How a mount or a command was asked to read."""

from dataclasses import dataclass, field
from typing import Literal

from dcpfs.integrity.sums import BLOCK
from dcpfs.limits import MIB
from dcpfs.reading.constants import STALL_SECONDS

Mode = Literal["lazy", "strict", "warn", "off"]

MEMORY = 160 * MIB


@dataclass(frozen=True, slots=True)
class Settings:
    """The same for every copy of one library."""

    mode: Mode = "lazy"
    # Seconds that a read waits for an absent volume.
    wait: float = 0
    # What all streams together may hold.
    memory: int = MEMORY
    # Whether what a reader skips is hashed in the background.
    fills_gaps: bool = True
    # How long a drive may take over one read.
    patience: float = field(default_factory=lambda: STALL_SECONDS)
    # The ledger's format fixes this. The simulation has tiny blocks, and a ledger of its own.
    block: int = BLOCK
