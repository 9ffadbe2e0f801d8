"""Peak memory with many files open, and with ten times as many."""

import os
import resource
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from dcpfs.limits import MIB
from scripts.bench.data import large_pkl, silent_package
from scripts.bench.measure import Figures, Results, Target
from scripts.bench.streaming import fresh_mount, peak_mib

_BOTH_UNDER_350 = Target("both under 350 MiB", lambda many, few: max(many, few) < 350)


def _hold(source: Path, pattern: str, count: int, read: int) -> Figures:
    """Open that many files, read this much of each, and keep them open."""
    with fresh_mount(source) as mount, ExitStack() as files:
        paths = sorted(mount.path.glob(f"packages/*/{pattern}"))
        for number in range(count):
            file = files.enter_context(paths[number % len(paths)].open("rb"))
            file.read(read)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return {"MiB": peak_mib(mount)}


def crowds(home: Path, rounds: int) -> None:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    for what, source, pattern, count, read in (
        ("open, unread 8 MiB assets", silent_package(home, 1000, 8 * MIB), "*.mxf", 100, 0),
        ("paused streams", silent_package(home, 400, 64 * MIB), "*.mxf", 40, 16 * MIB),
        ("opens of a 30 MiB PKL", large_pkl(home, 30 * MIB), "pkl.xml", 30, MIB),
    ):
        rivals: dict[str, Callable[[], Figures]] = {
            f"{number:,} {what}": partial(_hold, source, pattern, number, read)
            for number in (10 * count, count)
        }
        many, few = rivals
        Results(rounds, rivals).compare("Peak memory", "MiB", many, few, _BOTH_UNDER_350)
