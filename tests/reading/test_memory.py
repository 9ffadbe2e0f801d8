"""A busy mount seldom runs the garbage collector, so what it drops must be free at once."""

import gc
import os
import weakref

import pytest
import trio

from dcpfs.catalog.scanner import Changes
from dcpfs.errors import ReadError
from dcpfs.library.scans import Library
from dcpfs.mount.fuse.waiting import in_thread
from dcpfs.reading import blocking
from dcpfs.reading.settings import Settings
from dcpfs.storage import files
from dcpfs.storage.scanning.timed_access import Drives
from tests.support import until


@pytest.fixture(autouse=True)
def no_collector():
    gc.disable()
    yield
    gc.enable()


class Work:
    """Fails with a block in its hands."""

    class Block:
        pass

    def __init__(self, error):
        self.error, self.blocks = error, weakref.WeakSet()

    def __call__(self):
        block = self.Block()
        self.blocks.add(block)
        raise self.error()

    def is_freed(self):
        return not self.blocks


def test_a_refused_read_frees_its_blocks():
    work = Work(lambda: ReadError("The drive is gone."))

    async def refused():
        with pytest.raises(ReadError):
            await in_thread(work)

    trio.run(refused)
    assert until(work.is_freed)


def test_a_failed_access_of_a_scan_frees_what_it_held():
    work, drives = Work(lambda: files.SourceError(files.MISSING)), Drives()
    with pytest.raises(files.SourceError, match="is missing"):
        drives.call("/", work)
    drives.end()
    assert until(work.is_freed)


def test_a_copy_that_was_read_is_freed_when_its_file_changes(media, dcp):
    library, track = Library.open([str(media)], Settings()), dcp.tracks[0]
    [copy] = [copy for asset, copy in library.snapshot.copies.items() if asset.id == track.id]
    blocking.check(library.engine, copy)
    assert copy.state == "verified"
    parts = weakref.WeakSet([copy, copy.record, copy.join_content()])
    del copy

    os.utime(track.path, (0, 0))
    library.refresh(Changes(afresh=True), 10)
    assert until(lambda: not parts)
