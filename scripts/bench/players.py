"""Four players, each reading a frame every 1/24 s."""

import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from dcpfs.limits import GIB
from scripts.bench.data import set_cached, split_package, track_files
from scripts.bench.measure import Figures, Results, at_most
from scripts.mounts import mounted

PLAYERS = 4
# Enough for a minute at 250 Mbit/s.
SIZE = 7 * GIB // 4
_RATE = 24
_FRAME = 250_000_000 // 8 // _RATE
_FRAMES = 60 * _RATE
_LATE = 0.042


def _play(files: Sequence[Path]) -> list[float]:
    """How long after its turn each frame was there. The files are one track, joined."""
    readers = [os.open(path, os.O_RDONLY) for path in files]
    frame, delays = memoryview(bytearray(_FRAME)), []
    started = time.perf_counter()
    for number in range(_FRAMES):
        due = started + number / _RATE
        time.sleep(max(0, due - time.perf_counter()))
        filled = 0
        while filled < _FRAME:
            count = os.readv(readers[0], [frame[filled:]])
            if not count:
                os.close(readers.pop(0))
            filled += count
        delays.append(time.perf_counter() - due)
    for reader in readers:
        os.close(reader)
    return delays


def _show(tracks: Sequence[Sequence[Path]]) -> Figures:
    with ProcessPoolExecutor(len(tracks)) as pool:
        delays = [delay for each in pool.map(_play, tracks) for delay in each]
    return {"frames": sum(delay > _LATE for delay in delays), "ms": max(delays) * 1000}


def players(home: Path, rounds: int) -> None:
    source = split_package(home, PLAYERS, SIZE)
    files = track_files(source)

    def through_dcpfs() -> Figures:
        set_cached(files, True)
        with mounted(home / "mount", source) as mount:
            figures = _show([[path] for path in mount.path.glob("packages/*/*.mxf")])
            checked = sum(a["checked"] for a in mount.status()["packages"][0]["assets"])
        if checked < 0.99 * PLAYERS * _FRAMES * _FRAME:
            raise RuntimeError("the hash did not keep up with the players")
        return figures

    def direct() -> Figures:
        set_cached(files, True)
        return _show([files[n : n + 2] for n in range(0, len(files), 2)])

    results = Results(rounds, {"dcpfs": through_dcpfs, "source files": direct})
    title = f"Late frames of {PLAYERS * _FRAMES}: {PLAYERS} players at 250 Mbit/s for 60 s"
    results.compare(title, "frames", "dcpfs", "source files", at_most(1))
    results.compare("Their slowest frame", "ms", "dcpfs", "source files")
