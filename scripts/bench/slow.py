"""Streams from a model of a spinning disk, and of a share."""

import subprocess
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from dcpfs.limits import MIB
from scripts.bench.data import set_cached, track_files, whole_package
from scripts.bench.measure import Figures, Results, at_least
from scripts.bench.streaming import fresh_mount
from scripts.model_drive import DISK, SHARE, modelled

_SIZE = 450 * MIB


def _together(paths: Sequence[Path]) -> Figures:
    started = time.perf_counter()
    readers = [subprocess.Popen(["cat", path], stdout=subprocess.DEVNULL) for path in paths]
    if any([reader.wait() for reader in readers]):  # noqa: C419  # All must be waited for.
        raise RuntimeError("a stream failed")
    return {"MB/s": len(paths) * _SIZE / (time.perf_counter() - started) / 1e6}


def _streams(home: Path, model: Sequence[str], count: int, through: bool) -> Figures:
    source = whole_package(home, 16, _SIZE)
    set_cached(track_files(source)[:count], True)
    with modelled(source, home / "disk", *model) as drive:
        if not through:
            return _together(track_files(drive)[:count])
        with fresh_mount(drive) as mount:
            return _together(track_files(mount.path / "packages")[:count])


def disk(home: Path, rounds: int) -> None:
    rivals = {
        "dcpfs, 4 streams": partial(_streams, home, DISK, 4, True),
        "dcpfs, 1 stream": partial(_streams, home, DISK, 1, True),
        "1 plain stream": partial(_streams, home, DISK, 1, False),
    }
    results, (four, one, plain) = Results(rounds, rivals, ["1 plain stream"]), rivals
    results.compare("From the model disk", "MB/s", four, plain, at_least(0.8))
    results.compare("From the model disk", "MB/s", one, plain, at_least(0.9))


def share(home: Path, rounds: int) -> None:
    rivals = {
        "dcpfs": partial(_streams, home, SHARE, 1, True),
        "1 plain stream": partial(_streams, home, SHARE, 1, False),
    }
    ours, plain = rivals
    Results(rounds, rivals, [plain]).compare(
        "From the model share", "MB/s", ours, plain, at_least(0.9)
    )
