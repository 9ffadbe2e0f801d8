"""The files that no Asset Map names: key files, and deliveries that cannot be opened."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from dcpfs.catalog.model import Key, KeyFile
from dcpfs.catalog.volumes.unnamed import may_matter
from dcpfs.containers import archive, unopened
from dcpfs.problems import Flaw, FlawError, Problem
from dcpfs.standards import smpte_430_1_kdm as kdm
from dcpfs.standards import xml
from dcpfs.standards.smpte_430_1_kdm import Kdm
from dcpfs.standards.smpte_430_9_bundle import Bundle, BundleFile, is_container, read_bundle
from dcpfs.storage.files import File
from dcpfs.storage.scanning.memo import Memo
from dcpfs.storage.scanning.timed_access import Drives

_KEY_NAME = re.compile(r".*kdm.*\.(?:xml|zip|tar|t?gz)", re.IGNORECASE)
_NO_KEYS = Flaw("not-a-key-file", "holds no package and no KDM")


@dataclass(frozen=True, slots=True)
class _Contents:
    """What a file outside any package turned out to be."""

    root: str | None
    keys: KeyFile | None = None
    flaws: tuple[Flaw, ...] = ()


class LooseFiles:
    """Searches the files that no Asset Map names for KDMs."""

    def __init__(self, drives: Drives) -> None:
        self._drives = drives
        self._memo: Memo[_Contents] = Memo()

    def begin(self, *, afresh: bool) -> None:
        self._memo.begin(afresh=afresh)

    def keys_in(self, file: File, problems: list[Problem], *, named: bool) -> KeyFile | None:
        """`named` is for a file that is a source by itself, of which more is expected."""
        look = self._look(file) if named or may_matter(file) else _Contents(None)
        flaws = (look,) if isinstance(look, Flaw) else look.flaws
        keys = None if isinstance(look, Flaw) else look.keys
        if not file.size and _KEY_NAME.fullmatch(file.name):
            flaws = (Flaw("key-file-empty", "is empty"),)
        elif named and not keys and not flaws:
            flaws = (_NO_KEYS,)
        problems += [flaw.problem(file.path, file.path, file.path) for flaw in flaws]
        return keys

    def root_of(self, file: File) -> str | None:
        look = self._look(file) if may_matter(file) else None
        return look.root if isinstance(look, _Contents) else None

    def _look(self, file: File) -> _Contents | Flaw:
        return self._memo.get(file, lambda: self._read(file))

    def _read(self, file: File) -> _Contents:
        head = self._drives.read(file, 0, xml.HEAD_BYTES)
        root = xml.root_name(head)
        if root == kdm.ROOT:
            kdm.check_kdm_size(file.size)
            data = head if len(head) == file.size else self._drives.read(file, 0, file.size)
            parsed = kdm.parse_kdm(data)
            files = (BundleFile.of((file.name,), data, parsed),)
            return _Contents(root, KeyFile(file.path, file.mtime_ns, False, files), parsed.flaws)
        if root and not archive.is_archive(head):
            return _Contents(root)
        flaw = unopened.by_its_start(head, file.name, file.size)
        if flaw or not is_container(head):
            return _Contents(None, flaws=(flaw,) if flaw else ())
        stream = self._drives.stream(file)
        if archive.is_archive(head):
            flaw = unopened.by_its_members(stream, head, file.name)
        try:
            bundle = read_bundle(stream, file.size, file.name) or Bundle()
        except FlawError as error:
            bundle = Bundle(flaws=[error.flaw])
        if archive.is_archive(head) and not (flaw or bundle.files or bundle.flaws):
            flaw = unopened.as_cut_tar(stream, head)
        keys = KeyFile(file.path, file.mtime_ns, True, tuple(bundle.files))
        return _Contents(
            None, keys if bundle.files else None, (flaw,) if flaw else tuple(bundle.flaws)
        )


def gathered(key_files: Iterable[KeyFile], container: File) -> list[KeyFile]:
    """The keys that lie in an archive of packages, as one key file."""
    files = []
    for each in key_files:
        inner = each.path[len(container.path) + 1 :].split("/")
        folder = inner if each.is_archive else inner[:-1]
        files += [replace(file, path=(*folder, *file.path)) for file in each.files]
    return [KeyFile(container.path, container.mtime_ns, True, tuple(files))] if files else []


def distinct_keys(key_files: Iterable[KeyFile]) -> tuple[Key, ...]:
    keys: dict[Kdm, Key] = {}
    for key_file in key_files:
        for file in key_file.files:
            if file.kdm:
                keys.setdefault(file.kdm, Key(file.kdm, file, key_file))
    return tuple(
        sorted(keys.values(), key=lambda key: (key.kdm.title, key.kdm.not_before, key.kdm.id))
    )
