"""Whole commands: verifying, mounting a large library, and starting up."""

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from unittest.mock import patch

from dcpfs.limits import GIB
from scripts.bench.data import (
    set_cached,
    signed_packages,
    touch_free_memory,
    track_files,
    whole_package,
)
from scripts.bench.measure import Figures, Results, Rivals, at_least, at_most, seconds
from scripts.bench.releases import checkout, run_as
from scripts.bench.streaming import fresh_mount, peak_mib
from scripts.mounts import DCPFS, mounted
from scripts.samples.packages import make_dcp
from scripts.samples.signing import make_identity

_FIRST_RELEASE = "afceef5"
_TWO_CORES = "taskset", "--cpu-list", "0,1"
# ClairMeta's hash of each track file, without its other checks.
_CLAIRMETA = """
import logging, sys
logging.disable()
from clairmeta.utils.file import shaone_b64
for path in sys.argv[1:]:
    shaone_b64(path)
"""


def _clairmeta(files: Iterable[Path]) -> float:
    return seconds(*_TWO_CORES, sys.executable, "-c", _CLAIRMETA, *files)


def verify(home: Path, rounds: int) -> None:
    # ClairMeta reads no chunked asset, so this package is on one volume.
    source = whole_package(home, 4, GIB // 2)
    files = track_files(source)

    def speed(check: Callable[[], float]) -> Figures:
        # `dcpfs verify` reads past the cache, so its rival starts without one too.
        set_cached(files, False)
        touch_free_memory(3 * GIB)
        return {"MB/s": 2 * GIB / check() / 1e6}

    command = *_TWO_CORES, DCPFS, "verify", "--no-ledger", source
    rivals = {
        "dcpfs verify": partial(speed, lambda: seconds(*command)),
        "ClairMeta": partial(speed, lambda: _clairmeta(files)),
        "cat, which checks nothing": partial(speed, lambda: seconds("cat", *files)),
    }
    ours, theirs, drive = rivals
    results = Results(rounds, rivals, [theirs, drive])
    title = "Checking 4 assets of 512 MiB from the drive, on 2 cores"
    results.compare(title, "MB/s", ours, theirs, at_least(1.6))
    results.compare(title, "MB/s", ours, drive)


def copy(home: Path, rounds: int) -> None:
    source, target = whole_package(home, 4, GIB // 2), home / "copy"

    def by_hand() -> float:
        taken = seconds("cp", "-r", source, target) + seconds("sync", "-f", target)
        set_cached(track_files(target), False)
        return taken + _clairmeta(track_files(target))

    def timed(work: Callable[[], float]) -> Figures:
        set_cached(track_files(source), False)
        touch_free_memory(5 * GIB)
        try:
            return {"s": work()}
        finally:
            shutil.rmtree(target)
            os.sync()

    rivals = {
        "dcpfs copy": partial(timed, lambda: seconds(DCPFS, "copy", "--no-ledger", source, target)),
        "cp -r, sync, ClairMeta": partial(timed, by_hand),
    }
    ours, theirs = rivals
    Results(rounds, rivals, [theirs]).compare(
        "A checked copy of 2 GiB", "s", ours, theirs, at_most(1)
    )


def _mount_and_list(source: Path, count: int) -> Figures:
    started = time.perf_counter()
    with fresh_mount(source) as mount:
        seconds("ls", "-lR", mount.path / "packages")
        taken, peak = time.perf_counter() - started, peak_mib(mount)
        if [p["signature"] for p in mount.status()["packages"]] != ["valid"] * count:
            raise RuntimeError(f"not every package of {source} is shown as signed")
        return {"s": taken, "MiB": peak, "s to show": _arrival_time(source, mount.path)}


def _arrival_time(source: Path, mount_point: Path) -> float:
    """From moving one more package in until its folder shows."""
    new = make_dcp(source.parent / "new", "New")
    new.folder.rename(source / "new")
    started = time.perf_counter()
    try:
        while not (mount_point / f"packages/New_{new.id[:8]}").exists():
            time.sleep(0.02)
        return time.perf_counter() - started
    finally:
        shutil.rmtree(source / "new")


def library(home: Path, rounds: int) -> None:
    rivals = {
        f"{count:,} packages": partial(_mount_and_list, signed_packages(home, count), count)
        for count in (2000, 200)
    }
    results, (large, small) = Results(rounds, rivals), rivals
    results.compare("Mount and first listing", "s", large, small, at_most(12))
    results.compare("Peak memory for it", "MiB", large, small, at_most(10))
    results.compare("One more package arrives", "s to show", large, small)


def listing(home: Path, rounds: int) -> None:
    source, first = signed_packages(home, 1000), checkout(home, _FIRST_RELEASE)

    def timed() -> Figures:
        # The first release has no flag for the ledger, and does not know of one.
        with patch.dict(os.environ, XDG_STATE_HOME=str(home / "state")):
            listed, started = seconds(DCPFS, "ls", source), time.perf_counter()
            with mounted(home / "mount", source) as mount:
                seconds("ls", mount.path / "packages")
                return {"s to list": listed, "s to mount": time.perf_counter() - started}

    timed()  # The ledger knows the library from now on.
    rivals: Rivals = {"dcpfs": timed, _FIRST_RELEASE: partial(run_as, first, timed)}
    results = Results(rounds, rivals, [_FIRST_RELEASE])
    for figure in ("s to list", "s to mount"):
        results.compare("A library of 1,000 packages", figure, "dcpfs", _FIRST_RELEASE, at_most(1))


def schedule(home: Path, rounds: int) -> None:
    source, screen, week = signed_packages(home, 2000), home / "screen-1.pem", home / "week.csv"
    screen.write_bytes(make_identity("SM.example.org").pem)
    starts = (datetime.now() + timedelta(1, minutes=10 * number) for number in range(5000))
    rows = (f"{start:%Y-%m-%dT%H:%MZ},film {n % 2000}\n" for n, start in enumerate(starts))
    week.write_text("".join(["start,film\n", *rows]))
    flags: tuple[str | Path, ...] = source, "--cert", screen, "--ledger", home / "ledger-2000"

    def timed(*command: str | Path) -> Figures:
        return {"s": seconds(DCPFS, *command, *flags)}

    timed("ready")  # The ledger knows every film from now on.
    rivals = {"ready --schedule": partial(timed, "ready", "--schedule", week)}
    rivals["ls"] = partial(timed, "ls")
    ours, theirs = rivals
    Results(rounds, rivals, [ours, theirs]).compare("5,000 shows of 2,000 films", "s", ours, theirs)


def start_up(home: Path, rounds: int) -> None:
    def timed(*command: str | Path) -> Figures:
        return {"ms": seconds(*command) * 1000}

    rivals = {
        "dcpfs --help": partial(timed, DCPFS, "--help"),
        "dcpfs ls, one signed package": partial(
            timed, DCPFS, "ls", "--no-ledger", signed_packages(home, 1)
        ),
        "python -c pass": partial(timed, sys.executable, "-c", "pass"),
    }
    results, (*ours, python) = Results(3 * rounds, rivals, ["python -c pass"]), rivals
    for name in ours:
        results.compare("Start-up", "ms", name, python)
