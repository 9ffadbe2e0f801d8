"""`Asset` and `Package`: files, and reading them as a mount would."""

import io
from dataclasses import dataclass, field
from functools import partial

from dcpfs.reading import blocking
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.engine import Engine, Handle
from dcpfs.reading.hashing.verification import Verification
from dcpfs.status.entries import overall_state
from dcpfs.storage.positioned import PositionedStream


@dataclass(frozen=True, slots=True)
class Asset:
    """One file of a package."""

    id: str
    # Its path inside the package's folder.
    name: str
    size: int
    _copy: Copy = field(repr=False)
    _engine: Engine = field(repr=False)

    @property
    def state(self) -> str:
        return self._copy.state

    def open(self) -> io.BufferedReader:
        """A seekable binary file. Opening and reading raise ReadError where a mount gives EIO."""
        return io.BufferedReader(_AssetStream(blocking.open_copy(self._engine, self._copy)))


@dataclass(frozen=True, slots=True)
class Package:
    """A Packing List and its files, as they were when the sources were scanned."""

    id: str
    title: str
    assets: tuple[Asset, ...]
    _engine: Engine = field(repr=False)

    @property
    def state(self) -> str:
        return overall_state(asset.state for asset in self.assets)

    def verify(self) -> str:
        """Hash whatever is still unverified, and return the package's state."""
        if self._engine.settings.mode != "off":
            Verification(self._engine, (asset._copy for asset in self.assets)).run()
        return self.state


class _AssetStream(PositionedStream):
    """An open asset as a Python file, with the checks of a mount."""

    def __init__(self, handle: Handle) -> None:
        super().__init__(handle.size, partial(blocking.read, handle))
        self._handle = handle

    def close(self) -> None:
        if not self.closed:
            self._handle.close()
        super().close()
