"""Opening any `File`, so that nothing above knows whether it lies in a folder or an archive."""

from contextlib import closing

from dcpfs.containers import archive
from dcpfs.containers.sparse import read_sparse
from dcpfs.storage.files import File, Member, SourceError
from dcpfs.storage.inflating import BROKEN, Inflater, inflater_of
from dcpfs.storage.opened import OpenFile


class _OpenMember(OpenFile):
    """A member of an archive that is open for reading."""

    def __init__(self, file: File, member: Member, lightly: bool) -> None:
        super().__init__(member.archive, lightly=lightly)
        self._place = member.place
        self._start = None if member.place.limit is not None else member.place.offset
        self._inflater: Inflater | None = inflater_of(file) if file.is_packed else None

    def approach(self, offset: int) -> bool:
        return self._inflater is None or self._inflater.approach(offset, self._read_stored)

    def read(self, offset: int, size: int) -> bytes:
        if self._inflater:
            data = self._inflater.read(offset, size, self._read_stored)
        else:
            data = read_sparse(self._place.stretches, offset, size, self._read_stored)
        super().read(0, 0)  # The bytes may have come from memory or from a hole, unchecked.
        return data

    def forget(self, offset: int) -> None:
        super().forget(offset)
        if self._inflater:
            self._inflater.forget(offset)

    def release(self, offset: int, size: int) -> None:
        if self._start is not None and not self._inflater and self._place.stretches is None:
            super().release(self._start + offset, size)

    def _read_stored(self, offset: int, size: int) -> bytes:
        if self._start is None:
            header = super().read(self._place.offset, archive.ZIP_HEADER_BYTES)
            self._start = archive.data_offset(self._place, header)
            if self._start is None:
                raise SourceError(BROKEN)
        return super().read(self._start + offset, size)


def open_file(file: File, *, lightly: bool = False) -> OpenFile:
    if file.member:
        return _OpenMember(file, file.member, lightly)
    return OpenFile(file, lightly=lightly)


def read_once(file: File, offset: int, size: int) -> bytes:
    with closing(open_file(file)) as opened:
        return opened.read(offset, size)
