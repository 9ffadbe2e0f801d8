"""How a mount or a command was asked to read, and how long one call may go on."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from dcpfs.errors import ReadError
from dcpfs.limits import MIB

Mode = Literal["lazy", "strict", "warn", "off"]
# `behind` gives way to readers. `idle` also leaves its drive free to be ejected.
Priority = Literal["reader", "behind", "idle"]

MEMORY = 160 * MIB
# Longer than any disk takes to spin up or to give up on a sector.
STALL_SECONDS = 30.0
# Every wait looks up this often, to see whether it still makes sense.
TICK_SECONDS = 0.1


@dataclass(frozen=True, slots=True)
class Settings:
    mode: Mode = "lazy"
    # Seconds that a read waits for an absent volume.
    wait: float = 0
    # What all streams together may hold.
    memory: int = MEMORY
    # Whether what a reader skips is hashed in the background.
    fills_gaps: bool = True
    # How long a drive may take over one read.
    patience: float = STALL_SECONDS

    @property
    def refuses(self) -> bool:
        return self.mode in ("lazy", "strict")


@dataclass(slots=True, eq=False)
class Request:
    wait: float = 0
    priority: Priority = "reader"
    cancelled: bool = False
    deadline: float = math.inf
    # Called from any thread when it is worth trying again.
    wake: Callable[[], object] = lambda: None
    # Whether trying again is of no use before blocking work: the `chore`, or else the hash.
    is_stuck: bool = False
    chore: Callable[["Request"], object] | None = None
    # What it has gathered so far, by block. The budget cannot take that away.
    held: dict[int, object] = field(default_factory=dict)

    def check(self) -> None:
        if self.cancelled or time.monotonic() > self.deadline:
            raise GivenUpError("The read was given up.")

    def bell(self) -> threading.Event:
        """An event that `wake` sets from now on."""
        event = threading.Event()
        self.wake = event.set
        return event


class GivenUpError(ReadError):
    """Nobody waits for the answer any more. It says nothing about the drive."""
