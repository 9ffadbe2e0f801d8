"""What the benchmark reads. Each set is built once and then kept in the work folder."""

import base64
import hashlib
import mmap
import os
import shutil
import zipfile
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import click

from dcpfs.limits import MIB
from scripts.samples.packages import Dcp, make_dcp
from scripts.samples.signing import Identity, make_identity
from scripts.split_dcp import every_file, split


def _kept(folder: Path, build: Callable[[], object]) -> Path:
    done = folder.with_suffix(".done")
    if not done.exists():
        click.echo(f"Building {folder} …", err=True)
        shutil.rmtree(folder, ignore_errors=True)
        build()
        os.sync()
        done.touch()
    return folder


def whole_package(home: Path, count: int, size: int, title: str = "Bench") -> Path:
    folder = home / f"{title}-{count}x{size}"
    return _kept(folder, lambda: make_dcp(folder, title, [size] * count))


def second_copy(package: Path) -> Path:
    folder = package.with_name(f"{package.name}-again")
    return _kept(folder, lambda: shutil.copytree(package, folder))


def split_package(home: Path, count: int, size: int) -> Path:
    """Every track file lies half on volume A and half on volume B."""
    folder = home / f"split-{count}x{size}"

    def build() -> None:
        whole = make_dcp(folder / "whole", "Bench", [size] * count).folder
        split(whole, [folder / "A", folder / "B"], every_file(2))
        shutil.rmtree(whole)

    return _kept(folder, build)


def silent_package(home: Path, count: int, size: int) -> Path:
    """Its track files are holes, so they take no room. No two have the same size."""
    folder = home / f"silent-{count}x{size}"

    def build() -> None:
        dcp, zeros, digest = Dcp(folder, "Bench"), bytes(MIB), hashlib.sha1()
        for start in range(0, size - count, MIB):
            digest.update(zeros[: size - count - start])
        for number in range(count):
            digest.update(b"\0")
            track = dcp.add(f"picture{number + 1}.mxf", b"", "MainPicture")
            track.size = size - count + number + 1
            track.hash = base64.b64encode(digest.digest()).decode()
            os.truncate(track.path, track.size)
        dcp.add_playlist("Bench", dcp.tracks)
        dcp.write_lists()

    return _kept(folder, build)


def large_pkl(home: Path, size: int) -> Path:
    folder = home / f"pkl-{size}"
    padding = f"<!--{' ' * 1017}-->" * (size // 1024)
    return _kept(folder, lambda: make_dcp(folder, "Bench", header=padding))


def zipped(package: Path, *, deflate: bool) -> Path:
    """A folder with that package in a zip."""
    folder = package.with_name(f"{package.name}-{'deflated' if deflate else 'stored'}")

    def build() -> None:
        folder.mkdir()
        method = zipfile.ZIP_DEFLATED if deflate else zipfile.ZIP_STORED
        with zipfile.ZipFile(folder / "film.zip", "w", method, compresslevel=1) as archive:
            for path in package.iterdir():
                archive.write(path, path.name)

    return _kept(folder, build)


def signed_packages(home: Path, count: int) -> Path:
    """Each has nine small track files and a CPL. The CPL and the PKL are signed."""
    folder = home / f"library-{count}"

    def build() -> None:
        for number in range(count):
            make_dcp(folder / str(number), f"Film {number}", [16_000] * 9, signer=_signer())

    return _kept(folder, build)


@cache
def _signer() -> Identity:
    intermediate = make_identity(".CA.example.org", make_identity(".ROOT.example"), authority=True)
    return make_identity("CS.example.org", intermediate)


def track_files(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.mxf*"), key=lambda path: path.name)


def touch_free_memory(size: int) -> None:
    """A virtual machine hands idle memory back to its host, and is slow to get it again.

    Whichever rival came to fill its cache next would pay for that, up to three times over.
    """
    mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_POPULATE).close()


def set_cached(files: Iterable[Path], cached: bool) -> None:
    """Bring files into the kernel's cache, or drop them from it."""
    for path in files:
        with path.open("rb", buffering=0) as file:
            if cached:
                buffer = bytearray(1 << 20)
                while file.readinto(buffer):
                    pass
            else:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
