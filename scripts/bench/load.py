"""Players on a machine that is short of processor time."""

import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

from dcpfs.limits import MIB
from scripts.bench.data import (
    second_copy,
    set_cached,
    touch_free_memory,
    track_files,
    whole_package,
)
from scripts.bench.measure import Figures, Results, at_most, seconds
from scripts.bench.players import FRAME, FRAMES, RATE, SIZE, show
from scripts.bench.streaming import bindfs, fresh_mount
from scripts.mounts import DCPFS, MOUNT, Mounted, mounted

_NO_SHA_INSTRUCTIONS = {"OPENSSL_ia32cap": ":~0x20000000"}
_CATCH_UP_SECONDS = 180


def _ledger_of(source: Path) -> Path:
    """A ledger in which just this source is verified. Each use gets a copy of its own.

    Verifying drops the source from the kernel's cache, so call this before `_warm`.
    """
    master, own = source.with_suffix(".ledger"), source.parent / "ledger-in-use"
    if not master.exists():
        seconds(DCPFS, "verify", "--ledger", master, source)
    shutil.rmtree(own, ignore_errors=True)
    return shutil.copytree(master, own)


def _warm(*sources: Path) -> None:
    files = [path for source in sources for path in track_files(source)]
    set_cached(files, True)
    touch_free_memory(min(sum(path.stat().st_size for path in files), 6000 * MIB))


def _tracks(mount: Mounted, title: str = "Bench") -> list[Path]:
    return sorted(mount.path.glob(f"packages/{title}*/*.mxf"))


def new_copies(home: Path, rounds: int) -> None:
    master = whole_package(home, 16, SIZE)
    twin = second_copy(master)

    def played(source: Path) -> Figures:
        ledger = _ledger_of(master)
        _warm(source)
        one_core = "taskset", "--cpu-list", "0", *MOUNT
        with ExitStack() as stack:
            stack.enter_context(patch.dict(os.environ, _NO_SHA_INSTRUCTIONS))
            flags = source, "--ledger", ledger
            mount = stack.enter_context(mounted(home / "mount", *flags, command=one_core))
            late = show(_tracks(mount), to_the_end=True)
            ended = time.monotonic()
            while mount.status()["packages"][0]["state"] != "verified":
                if time.monotonic() - ended > _CATCH_UP_SECONDS:
                    raise RuntimeError("the copies were never verified")
                time.sleep(0.5)
            return {"frames": late, "s": time.monotonic() - ended}

    rivals = {"new copies": partial(played, twin), "verified copies": partial(played, master)}
    results, (new, verified) = Results(rounds, rivals), rivals
    title = f"Late frames of {16 * FRAMES}: 16 players, one core, no SHA instructions"
    results.compare(title, "frames", new, verified, at_most(1))
    results.compare("From the end of the shows until all are verified", "s", new, verified)


def many_players(home: Path, rounds: int) -> None:
    frames = 6 * RATE
    source = whole_package(home, 32, frames * FRAME + MIB)

    def ours(count: int) -> Figures:
        ledger = _ledger_of(source)
        _warm(source)
        with fresh_mount(source, "--ledger", ledger) as mount:
            return {"frames": show(_tracks(mount)[:count], frames)}

    def theirs(count: int) -> Figures:
        _warm(source)
        with bindfs(source) as mirror:
            return {"frames": show(track_files(mirror)[:count], frames)}

    for count in (28, 32):
        rivals = {"dcpfs": partial(ours, count), "bindfs": partial(theirs, count)}
        title = f"Late frames of {count * frames}: {count} players on verified films"
        Results(rounds, rivals, peers=["bindfs"]).compare(
            title, "frames", "dcpfs", "bindfs", at_most(1)
        )


def overload(home: Path, rounds: int) -> None:
    films, new = whole_package(home, 8, SIZE, "Shows"), whole_package(home, 16, SIZE)

    def eight(*, is_busy: bool) -> Figures:
        ledger = _ledger_of(films)
        _warm(films, new)
        with ExitStack() as stack:
            stack.callback(shutil.rmtree, home / "copy", ignore_errors=True)
            mount = stack.enter_context(fresh_mount(films, new, "--ledger", ledger))
            playing = stack.enter_context(ThreadPoolExecutor(1)).submit(
                show, _tracks(mount, "Shows")
            )
            others: list[tuple[str | Path, ...]] = [
                *(("cat", path) for path in _tracks(mount)),
                (DCPFS, "verify", mount.path, "--only", "Bench"),
                (DCPFS, "copy", "--no-ledger", new, home / "copy"),
                (DCPFS, "rescan", mount.path),
            ]
            time.sleep(1)  # The shows are running when the rest begins.
            for command in others if is_busy else ():
                process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
                stack.callback(process.kill)
            return {"frames": playing.result()}

    rivals = {
        "beside all that": partial(eight, is_busy=True),
        "alone": partial(eight, is_busy=False),
    }
    title = f"Late frames of {8 * FRAMES}: 8 shows, with 16 first reads, verify, copy and a rescan"
    busy, alone = rivals
    Results(rounds, rivals).compare(title, "frames", busy, alone, at_most(1))
