"""The library behind one `Collection`, which all of its objects share."""

from collections.abc import Hashable, Iterable

from dcpfs.api.asset_types import Asset, Package
from dcpfs.catalog import model
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.library.scans import Library
from dcpfs.queries import inspected_copies_of
from dcpfs.reading.copies.copy import Copy
from dcpfs.status.reporter import Reporter


class Wrapper:
    """Makes the public objects for its files, and finds each film as it stands now."""

    def __init__(self, library: Library) -> None:
        self.library, self.reporter = library, Reporter(library)
        packages = sorted(library.snapshot.catalogue.packages, key=lambda p: p.title.casefold())
        self.packages = {each: self._package(each) for each in packages}
        self._films = {each.key: each for each in library.snapshot.compositions}
        # The bad copies that the films have already turned away from, where they could.
        self._known_bad: set[Copy] = set()

    def asset(self, package: model.Package, asset: model.Asset) -> Asset:
        snapshot = self.library.snapshot
        path, copy = snapshot.view.package_paths.get((package, asset)), snapshot.copies[asset]
        name = path.split("/", 2)[2] if path else asset.name
        return Asset(str(asset.id), name, copy.size, copy, self.library.engine)

    def current(self, key: Hashable) -> Composition:
        """A film takes another copy of a file once its own has proved bad."""
        copies = (self.library.snapshot.copies[each] for each in self._films[key].assets)
        if (
            bad := {each for each in copies if each.state in ("damaged", "missing")}
            - self._known_bad
        ):
            self._known_bad |= bad
            self.refresh()
        return self._films[key]

    def refresh(self) -> None:
        """Take in other processes' verdicts, and let each film use its best copies."""
        self.library.catch_up()
        self.library.recompose()
        self._films = {each.key: each for each in self.library.snapshot.compositions}

    def inspected(self, film: Composition) -> Composition:
        """The same film, once its track files have been looked into."""
        self.inspect([film])
        return film

    def inspect(self, films: Iterable[Composition]) -> None:
        library = self.library
        copies = inspected_copies_of(library.snapshot, films)
        library.inspections.inspect(copies, library.engine.settings.patience)

    def _package(self, package: model.Package) -> Package:
        assets = tuple(self.asset(package, each) for each in package.assets)
        return Package(str(package.id), package.title, assets, self.library.engine)
