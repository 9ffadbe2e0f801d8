"""`open_sources`, and the `Collection` that it returns."""

import os
import weakref
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, get_args

from dcpfs.api.asset_types import Package
from dcpfs.api.film_types import Composition, Kdm, Show, wrap_findings
from dcpfs.api.wrapper import Wrapper
from dcpfs.catalog.keys.certificate_files import CertificateFiles
from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.model import Key
from dcpfs.ledger.ledger import Ledger
from dcpfs.library.scans import Library
from dcpfs.mount.mounted_sources import WholeMounts, folders_without_pkl
from dcpfs.mount.query_client import ask_mount
from dcpfs.programme.loading import load_cinema
from dcpfs.queries import Query
from dcpfs.reading.settings import Mode, Settings
from dcpfs.status.conditions import Conditions
from dcpfs.status.reporter import Reporter
from dcpfs.storage.sources import Sources
from dcpfs.text import spell_bytes

_Path = str | os.PathLike[str]


class Collection:
    """What the sources held when `open_sources` was called. It keeps no source file open."""

    def __init__(self, library: Library) -> None:
        self._wrapper, snapshot = Wrapper(library), library.snapshot
        self.packages: tuple[Package, ...] = tuple(self._wrapper.packages.values())
        self.kdms = tuple(
            _kdm(each, library.cinema.credentials) for each in snapshot.catalogue.keys
        )
        by_film = defaultdict(list)
        for kdm in self.kdms:
            by_film[kdm.composition_id].append(kdm)
        self._films = {
            each.key: Composition(each, self._wrapper, tuple(by_film[each.playlist.id]))
            for each in sorted(snapshot.compositions, key=lambda film: film.title.casefold())
        }
        self.compositions: tuple[Composition, ...] = tuple(self._films.values())

    def shows(self, at: datetime | None = None) -> tuple[Show, ...]:
        """Those of the schedule that are not over by now, or by that moment. It hashes nothing."""
        conditions = self._conditions(at)
        return tuple(
            Show(
                ready=answer.ready,
                blockers=wrap_findings(answer.blockers),
                cautions=wrap_findings(answer.cautions),
                start=booking.row.start,
                screen=booking.screen and spell_bytes(booking.screen),
                film=booking.row.film,
                compositions=tuple(self._films[each.key] for each in booking.films),
            )
            for booking, answer in self._wrapper.reporter.shows(conditions)
        )

    def status(self, at: datetime | None = None) -> dict[str, Any]:
        """The status document, with KDMs judged now or at that moment."""
        conditions = self._conditions(at)
        # A reporter's documents share their entries, and the caller may change this one.
        return dict(Reporter(self._wrapper.library).status(conditions))

    def _conditions(self, at: datetime | None) -> Conditions:
        """For judging the whole library, which is first brought up to date."""
        self._wrapper.refresh()
        self._wrapper.inspect(self._wrapper.library.snapshot.compositions)
        return Conditions(at and at.astimezone())


def open_sources(
    *sources: _Path,
    verify: Mode = "lazy",
    cert: _Path | Iterable[_Path] = (),
    trust: _Path | Iterable[_Path] = (),
    ledger: _Path | None = None,
    schedule: _Path | None = None,
    aliases: _Path | None = None,
) -> Collection:
    """Scan the sources. Raises DcpfsError for a source or another file that cannot be used."""
    if verify not in get_args(Mode):
        raise ValueError(f"verify must be one of {', '.join(get_args(Mode))}")
    credentials, _ = CertificateFiles(_names(cert), _names(trust)).load()
    cinema = load_cinema(credentials, _name(schedule), _name(aliases), date.today())
    mounts = WholeMounts(Sources.named(_names(sources)))
    paths = list(mounts.paths)
    for point in mounts.points:
        paths += folders_without_pkl(point, ask_mount(point, Query("ls"), lambda *_: None))
    book = Ledger(_name(ledger))
    library = Library.open(paths, Settings(verify), book, cinema, may_pause=False)
    weakref.finalize(library.engine, book.close)
    return Collection(library)


def _kdm(key: Key, credentials: Credentials) -> Kdm:
    kdm, screens = key.kdm, tuple(map(spell_bytes, credentials.screens_for(key.kdm)))
    window = kdm.not_before, kdm.not_after
    return Kdm(str(kdm.id), str(kdm.cpl), kdm.title, *window, screens, key.file.packed)


def _name(path: _Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def _names(paths: _Path | Iterable[_Path]) -> list[str]:
    if isinstance(paths, str | os.PathLike):
        return [os.fspath(paths)]
    return [os.fspath(each) for each in paths]
