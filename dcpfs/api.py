"""The Python API: the mount's scanning and reading, without FUSE."""

import io
import os
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any, get_args

from dcpfs.catalog.keys.certificate_files import CertificateFiles
from dcpfs.ledger.ledger import Ledger
from dcpfs.library.scans import Library
from dcpfs.queries import copies_to_inspect
from dcpfs.reading import blocking
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.engine import Engine, Handle
from dcpfs.reading.hashing.verification import Verification
from dcpfs.reading.settings import Mode, Settings
from dcpfs.status.entries import overall_state
from dcpfs.status.reporter import Conditions, Reporter
from dcpfs.storage.positioned import PositionedStream

_Path = str | os.PathLike[str]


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


class Collection:
    """What the sources held when `open_sources` was called. It keeps no source file open."""

    def __init__(self, library: Library) -> None:
        self._library = library
        snapshot = library.snapshot
        paths = snapshot.view.package_paths
        self.packages = tuple(
            Package(
                str(package.id),
                package.title,
                tuple(
                    Asset(
                        str(a.id),
                        paths[package, a].split("/", 2)[2],
                        snapshot.copies[a].size,
                        snapshot.copies[a],
                        library.engine,
                    )
                    for a in package.assets
                ),
                library.engine,
            )
            for package in sorted(snapshot.catalogue.packages, key=lambda p: p.title.casefold())
        )

    def status(self, at: datetime | None = None) -> dict[str, Any]:
        """The status document, with KDMs judged now or at that moment."""
        library = self._library
        library.catch_up()
        library.recompose()
        library.inspections.inspect(
            copies_to_inspect(library.snapshot), library.engine.settings.patience
        )
        return Reporter(library).status(Conditions(at and at.astimezone()))


def open_sources(
    *sources: _Path,
    verify: Mode = "lazy",
    cert: Iterable[_Path] = (),
    trust: Iterable[_Path] = (),
    ledger: _Path | None = None,
) -> Collection:
    """Scan the sources. Raises DcpfsError for a source or certificate that cannot be used."""
    if verify not in get_args(Mode):
        raise ValueError(f"verify must be one of {', '.join(get_args(Mode))}")
    credentials, _ = CertificateFiles(_names(cert), _names(trust)).load()
    book = Ledger(None if ledger is None else os.fspath(ledger))
    library = Library.open(_names(sources), Settings(verify), credentials, book, may_pause=False)
    weakref.finalize(library.engine, book.close)
    return Collection(library)


def _names(paths: Iterable[_Path]) -> list[str]:
    return [os.fspath(path) for path in paths]


class _AssetStream(PositionedStream):
    """An open asset as a Python file, with the checks of a mount."""

    def __init__(self, handle: Handle) -> None:
        super().__init__(handle.size, partial(blocking.read, handle))
        self._handle = handle

    def close(self) -> None:
        if not self.closed:
            self._handle.close()
        super().close()
