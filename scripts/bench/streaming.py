"""Reading one large asset from front to back."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from dcpfs.limits import GIB
from scripts.bench.data import (
    set_cached,
    silent_package,
    split_package,
    touch_free_memory,
    track_files,
)
from scripts.bench.measure import (
    Figures,
    Results,
    Series,
    Target,
    at_least,
    at_most,
    report,
    seconds,
)
from scripts.mounts import DCPFS, Mounted, force_unmount, mounted

_SIZE = 2 * GIB
_SHA1 = "openssl", "dgst", "-sha1"
# What the kernel gives a mount whose user may not raise it.
_PLAIN = "-o", "read_ahead_kb=128"


@contextmanager
def bindfs(source: Path) -> Iterator[Path]:
    mirror = source.parent / "bindfs"
    mirror.mkdir(exist_ok=True)
    subprocess.run(["bindfs", "--no-allow-other", "-r", source, mirror], check=True)
    try:
        yield mirror
    finally:
        force_unmount(mirror)


def _reading_time(*command: str | Path) -> float:
    touch_free_memory(_SIZE * 3 // 2)
    return seconds(*command)


def fresh_mount(source: Path, *arguments: str | Path) -> AbstractContextManager[Mounted]:
    """One that remembers nothing, unless the arguments give it a ledger."""
    forgetful = [] if "--ledger" in arguments else ["--no-ledger"]
    return mounted(source.parent / "mount", source, *arguments, *forgetful)


def peak_mib(mount: Mounted) -> float:
    return mount.counter("status", "VmHWM") / 1024


def _processor_seconds(mount: Mounted) -> float:
    fields = Path(f"/proc/{mount.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def through_dcpfs(source: Path, *flags: str | Path, cached: bool = True) -> Figures:
    set_cached([*track_files(source), *source.glob("*.zip")], cached)
    with fresh_mount(source, *flags) as mount:
        [path] = mount.path.glob("packages/*/*.mxf")
        size, before = (
            path.stat().st_size,
            (mount.counter("io", "rchar"), _processor_seconds(mount)),
        )
        taken = _reading_time("cat", path)
        state = os.getxattr(path, "user.dcpfs.state").decode()
        if state != ("unverified" if "off" in flags else "verified"):
            raise RuntimeError(f"{path} is {state} after it was read")
        return {
            "MB/s": size / taken / 1e6,
            "MB read": (mount.counter("io", "rchar") - before[0]) / 1e6,
            "CPU s/GiB": (_processor_seconds(mount) - before[1]) * GIB / size,
            "MiB": peak_mib(mount),
        }


def _direct(source: Path, *command: str, cached: bool = True) -> Figures:
    set_cached(track_files(source), cached)
    return {"MB/s": _SIZE / _reading_time(*command, *track_files(source)) / 1e6}


def _through_bindfs(source: Path, *command: str) -> Figures:
    set_cached(track_files(source), True)
    with bindfs(source) as mirror:
        return {"MB/s": _SIZE / _reading_time(*command, *track_files(mirror)) / 1e6}


def first_read(home: Path, rounds: int) -> None:
    source = split_package(home, 1, _SIZE)
    results = Results(
        rounds,
        {
            "dcpfs": partial(through_dcpfs, source),
            "openssl": partial(_direct, source, *_SHA1),
            "dcpfs, default read-ahead": partial(through_dcpfs, source, *_PLAIN),
            "openssl through bindfs": partial(_through_bindfs, source, *_SHA1),
        },
        peers=["openssl", "openssl through bindfs"],
    )
    title = "First read, verified on the way"
    results.compare(title, "MB/s", "dcpfs", "openssl", at_least(0.85))
    results.compare(title, "MB/s", "dcpfs", "openssl through bindfs", at_least(1))
    results.compare(title, "MB/s", "dcpfs, default read-ahead", "openssl", at_least(0.8))
    results.compare("Processor time for it", "CPU s/GiB", "dcpfs", "dcpfs, default read-ahead")
    read, size = results.series("dcpfs", "MB read"), Series("the asset", [_SIZE / 1e6])
    report("Source bytes read for it", "MB", read, size, at_most(1.05))


def cold_read(home: Path, rounds: int) -> None:
    source = split_package(home, 1, _SIZE)
    rivals = {
        "dcpfs": partial(through_dcpfs, source, cached=False),
        "openssl": partial(_direct, source, *_SHA1, cached=False),
    }
    results = Results(rounds, rivals, peers=["openssl"])
    results.compare("First read, source not cached", "MB/s", "dcpfs", "openssl")


def later_read(home: Path, rounds: int) -> None:
    source, ledger = split_package(home, 1, _SIZE), home / "ledger"
    seconds(DCPFS, "verify", source, "--ledger", ledger)
    rivals = {
        "dcpfs, checked by block": partial(through_dcpfs, source, "--ledger", ledger),
        "dcpfs --verify off": partial(through_dcpfs, source, "--verify", "off"),
        "bindfs": partial(_through_bindfs, source, "cat"),
    }
    results, (checked, off, peer) = Results(rounds, rivals, peers=["bindfs"]), rivals
    results.compare("A verified asset in a later mount", "MB/s", checked, off, at_least(0.9))
    results.compare("Processor time for it", "CPU s/GiB", checked, off)
    results.compare("Read with --verify off", "MB/s", off, peer, at_least(1))


def memory(home: Path, rounds: int) -> None:
    rivals = {
        f"dcpfs, {size} GiB": partial(
            through_dcpfs, silent_package(home, 1, size * GIB), cached=False
        )
        for size in (10, 1)
    }
    target = Target(
        "within 10%, and under 150 MiB", lambda a, b: abs(a / b - 1) <= 0.1 and max(a, b) < 150
    )
    large, small = rivals
    Results(rounds, rivals).compare("Peak memory while streaming", "MiB", large, small, target)
