"""Real file systems in image files."""

import os
import subprocess
import time

import pytest

from tests.support import as_root, needs, until

KINDS = {
    # The usual DCP drive: its time stamps have whole seconds.
    "ext3": ("mkfs.ext3", "-qF", "-I", "128", "-m", "0"),
    "exfat": ("mkfs.exfat",),
    "ntfs": ("mkfs.ntfs", "-qQF"),
    "fat32": ("mkfs.vfat", "-F", "32"),
}
_DRIVERS = {"ext3": "mount", "exfat": "mount.exfat-fuse", "ntfs": "ntfs-3g", "fat32": "fusefat"}


def kinds(*names):
    marks = {name: [as_root, needs(KINDS[name][0]), needs(_DRIVERS[name])] for name in names}
    return [pytest.param(name, marks=marks[name]) for name in names]


def _quietly(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=60).stdout


class Image:
    def __init__(self, path, kind, megabytes, cleanup):
        self.path, self.kind, self.at, self.loop = path, kind, None, None
        path.touch()
        os.truncate(path, megabytes << 20)
        _quietly(*KINDS[kind], path)
        cleanup.callback(self.unmount, lazily=True)

    def mount(self, at):
        at.mkdir(parents=True, exist_ok=True)
        if self.kind == "fat32":
            _quietly("fusefat", "-o", "rw+", self.path, at)
        else:
            self.loop = _quietly("losetup", "--find", "--show", self.path).strip()
            _quietly(_DRIVERS[self.kind], self.loop, at)
        self.at = at
        return at

    def unmount(self, lazily=False):
        if self.at:
            command = ["umount", *["--lazy"] * lazily, self.at]
            until(lambda: subprocess.run(command, capture_output=True).returncode == 0)
            time.sleep(0.1)  # A FUSE driver writes its last blocks after that.
        if self.loop:
            _quietly("losetup", "--detach", self.loop)
        self.at = self.loop = None
