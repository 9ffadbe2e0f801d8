"""The files that no Asset Map names: key files, and packages that lost their map."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from dcpfs.catalog.model import Key, KeyFile
from dcpfs.formats import kdm, paths, pkl, xml
from dcpfs.formats.archive import is_archive
from dcpfs.formats.bundle import BundleFile, read_bundle
from dcpfs.formats.kdm import Kdm
from dcpfs.problems import Flaw, Problem
from dcpfs.storage.drives import Drives
from dcpfs.storage.files import File
from dcpfs.storage.memo import Memo

# Drives hold these by the hundred thousand. Every other file is told by its content.
_MEDIA = re.compile(
    r"aac|ac3|aiff?|avi|cin|dng|dpx|exr|flac|j2[ck]|jp2|jpe?g|m4[av]|mkv|mov|mp[34g]|mxf|[ot]tf"
    r"|png|tiff?|wav"
)
_KEY_NAME = re.compile(r".*kdm.*\.(?:xml|zip|tar|t?gz)", re.IGNORECASE)
_NO_KEYS = Flaw("not-a-key-file", "is not a KDM, a KDM bundle or a zip of KDMs")


@dataclass(frozen=True, slots=True)
class _Look:
    root: str | None
    keys: KeyFile | None = None
    flaws: tuple[Flaw, ...] = ()


class LooseFiles:
    def __init__(self, drives: Drives) -> None:
        self._drives = drives
        self._memo: Memo[_Look] = Memo()

    def begin(self, *, afresh: bool) -> None:
        self._memo.begin(afresh=afresh)

    def keys_in(self, file: File, problems: list[Problem], *, named: bool) -> KeyFile | None:
        """`named` is for a file that is a source by itself, of which more is expected."""
        look = self._look(file) if named or _may_matter(file) else _Look(None)
        flaws = (look,) if isinstance(look, Flaw) else look.flaws
        keys = None if isinstance(look, Flaw) else look.keys
        if not file.size and _KEY_NAME.fullmatch(file.name):
            flaws = (Flaw("key-file-empty", "is empty"),)
        elif named and not keys and not flaws:
            flaws = (_NO_KEYS,)
        problems += [flaw.problem(file.path, file.path, file.path) for flaw in flaws]
        return keys

    def is_pkl(self, file: File) -> bool:
        look = self._look(file) if _may_matter(file) else None
        return isinstance(look, _Look) and look.root == pkl.ROOT

    def _look(self, file: File) -> _Look | Flaw:
        return self._memo.get(file, lambda: self._read(file))

    def _read(self, file: File) -> _Look:
        head = self._drives.read(file, 0, xml.HEAD_BYTES)
        root = xml.root_name(head)
        if root == kdm.ROOT:
            kdm.check_kdm_size(file.size)
            data = head if len(head) == file.size else self._drives.read(file, 0, file.size)
            parsed = kdm.parse_kdm(data)
            files = (BundleFile.of((file.name,), data, parsed),)
            return _Look(root, KeyFile(file.path, file.mtime_ns, False, files), parsed.flaws)
        if is_archive(head) and (
            bundle := read_bundle(self._drives.stream(file), file.size, file.name)
        ):
            keys = KeyFile(file.path, file.mtime_ns, True, bundle.files)
            return _Look(None, keys if bundle.files else None, bundle.flaws)
        return _Look(root)


def _may_matter(file: File) -> bool:
    return file.size > 0 and not _MEDIA.fullmatch(paths.extension(file.name))


def distinct_keys(key_files: Iterable[KeyFile]) -> tuple[Key, ...]:
    keys: dict[Kdm, Key] = {}
    for key_file in key_files:
        for file in key_file.files:
            if file.kdm:
                keys.setdefault(file.kdm, Key(file.kdm, file, key_file))
    return tuple(
        sorted(keys.values(), key=lambda key: (key.kdm.title, key.kdm.not_before, key.kdm.id))
    )
