"""When a path passes from one copy to another under a reader who opens it anew for each read.

If the first copy served bytes that may be wrong, that reader would end with a wrong head, a right
tail and no error. So the path owes an error to whoever goes on in the middle.
"""

import time
from collections.abc import Sequence

from dcpfs.reading.copy import Copy
from dcpfs.reading.gate import Gate

_LASTS_SECONDS = 3600.0
_MOST_GATES = 4


class Debt:
    def __init__(self, gates: Sequence[Gate]) -> None:
        self.gates = gates[-_MOST_GATES:]
        self._made = time.monotonic()
        self._cleared: set[int] = set()
        # A reader may be a new process for each read. One error is owed to whoever comes.
        self._owed_to_anyone = True

    @property
    def is_live(self) -> bool:
        recent = time.monotonic() - self._made < _LASTS_SECONDS
        return recent and any(gate.exposure.is_doubtful for gate in self.gates)

    def concerns(self, pid: int) -> bool:
        misled = any(pid in gate.exposure.readers for gate in self.gates)
        return self.is_live and pid not in self._cleared and (misled or self._owed_to_anyone)

    def admits(self, pid: int, offset: int) -> bool:
        """Judge the first read of a handle that it concerns. Starting over is fine."""
        self._cleared.add(pid)
        self._owed_to_anyone &= offset == 0
        return offset == 0


def may_mislead(copy: Copy) -> bool:
    gate = copy.gate
    if gate is None or not gate.guards:
        return False
    return gate.exposure.is_doubtful or (copy.handles > 0 and gate.known is None)


def debt_after(copy: Copy, earlier: Debt | None) -> Debt | None:
    """What a path owes once it has left this copy."""
    gates = list(earlier.gates) if earlier and earlier.is_live else []
    if copy.gate and may_mislead(copy):
        gates.append(copy.gate)
    return Debt(gates) if gates else None
