import os
import shutil
from contextlib import closing

import pytest

from dcpfs.catalog.scanner import Changes
from dcpfs.ledger.ledger import Ledger
from dcpfs.library.scans import Library
from dcpfs.reading import blocking
from dcpfs.reading.settings import Settings
from dcpfs.storage.opened import OpenFile
from scripts.samples.packages import make_dcp
from tests.support import LARGE, until


class Booth:
    """The read path without a mount, on drives that can be told to misread."""

    def __init__(self, media, folder, monkeypatch):
        self.media, self._folder, self.library = media, folder, None
        # By file and offset: how many more reads of that byte come out wrong.
        self.misreads = {}
        read = OpenFile.read

        def misread(opened, offset, size):
            data = bytearray(read(opened, offset, size))
            for (path, at), left in list(self.misreads.items()):
                if left and str(path) == opened._file.path and offset <= at < offset + size:
                    data[at - offset] ^= 1
                    self.misreads[path, at] = left - 1
            return bytes(data)

        monkeypatch.setattr(OpenFile, "read", misread)

    def start(self, **settings):
        self.stop()
        ledger = Ledger(str(self._folder))
        self.library = Library.open(
            [str(self.media)], Settings(**settings), ledger, may_pause=False
        )
        return self

    def stop(self):
        if self.library:
            self.library.engine.ledger.close()

    def rescan(self, afresh=False):
        self.library.refresh(Changes(trees={"/"}, afresh=afresh), 10)

    def copy(self, path):
        copies = self.library.snapshot.copies.values()
        return next((copy for copy in copies if copy.asset.source_path == str(path)), None)

    def open(self, path):
        return closing(blocking.open_copy(self.library.engine, self.copy(path)))

    def read(self, path):
        with self.open(path) as handle:
            return bytes(blocking.read(handle, 0, handle.size))

    def check(self, path, fresh=False):
        return blocking.check(self.library.engine, self.copy(path), fresh=fresh)

    def await_empty_budget(self):
        """Once its handles are closed, the blocks that were read ahead go."""
        until(lambda: self.library.engine.context.budget.used == 0)


@pytest.fixture
def booth(media, own_ledger, monkeypatch):
    booth = Booth(media, own_ledger, monkeypatch)
    yield booth
    booth.stop()


@pytest.fixture
def picture(media):
    return make_dcp(media / "a", sizes=[LARGE]).tracks[0]


@pytest.fixture
def twin(media, picture):
    shutil.copytree(picture.path.parent, media / "b")
    assert os.stat(media / "b" / picture.name).st_mtime_ns == picture.path.stat().st_mtime_ns
    return media / "b" / picture.name
