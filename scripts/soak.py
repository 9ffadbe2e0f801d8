"""Readers check every byte they get, while drives come, go and decay, and the mount restarts."""

import errno
import os
import random
import shutil
import subprocess
import tempfile
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click

from dcpfs.limits import MIB
from scripts.model_drive import modelled
from scripts.mounts import DCPFS, Mounted, mounted
from scripts.samples.packages import decay, flip_bit, make_dcp
from scripts.split_dcp import every_file, split

_READERS = 16
_HANG_SECONDS = 30
# What a reader may be told while a drive is out.
_EXPECTED = errno.EIO, errno.ENOENT
_FAILURES = "wrong bytes", "damaged files read whole", "unexpected errors", "hangs"


@dataclass(frozen=True)
class _Track:
    name: str
    # What the drives hold, which for a damaged track is not what the PKL promises.
    content: bytes
    damaged: bool


def _build(home: Path) -> tuple[list[_Track], list[Path]]:
    tracks, volumes = [], []
    for number in range(4):
        dcp = make_dcp(home / f"whole{number}", f"Film {number}", [20 * MIB + number, 3 * MIB])
        if number == 0:
            flip_bit(dcp.tracks[0].path, MIB)
        tracks += [
            _Track(f"assets/{track.id}.mxf", track.read(), damaged=number == position == 0)
            for position, track in enumerate(dcp.tracks)
        ]
        volumes += split(dcp.folder, [home / f"media/{number}{n}" for n in "AB"], every_file(2))
    for number in range(2):
        # These are known to the ledger from the start, and each has a spare.
        dcp = make_dcp(home / f"aging/{number}", f"Known {number}", [20 * MIB + number])
        subprocess.run(
            [DCPFS, "verify", dcp.folder, *_ledger(home)], check=True, capture_output=True
        )
        tracks += [
            _Track(f"assets/{dcp.tracks[0].id}{suffix}.mxf", dcp.tracks[0].read(), damaged=False)
            for suffix in ("", "_2")
        ]
        shutil.copytree(dcp.folder, home / f"media/twin{number}")
    return tracks, volumes


def _ledger(home: Path) -> tuple[str | Path, ...]:
    return "--ledger", home / "ledger"


class _Soak:
    def __init__(
        self, mount: Mounted, tracks: list[_Track], volumes: list[Path], counts: Counter[str]
    ) -> None:
        self.counts = counts
        self._mount, self._tracks, self._volumes = mount, tracks, volumes
        self._home = volumes[0].parents[1]
        self._lock = threading.Lock()
        self._stopped = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        steps = [*[self._read] * _READERS, self._swap, self._rescan, self._decay, self._swap_twin]
        threads = [
            threading.Thread(target=partial(self._repeat, step, seed), daemon=True)
            for seed, step in enumerate(steps)
        ]
        self._stopped.clear()
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopped.set()
            deadline = time.monotonic() + _HANG_SECONDS
            for thread in threads:
                thread.join(max(0, deadline - time.monotonic()))
            self._count("hangs", sum(thread.is_alive() for thread in threads))

    def read_everything(self) -> None:
        """With all drives back, every intact track must read whole."""
        time.sleep(1.1)  # The kernel keeps the model drive's times for a second.
        subprocess.run([DCPFS, "rescan", self._mount.path], check=True)
        for track in self._tracks:
            if not track.damaged and (self._mount.path / track.name).read_bytes() != track.content:
                self._count("wrong bytes")

    def _count(self, what: str, number: int = 1) -> None:
        with self._lock:
            self.counts[what] += number

    def _repeat(self, step: Callable[[random.Random], None], seed: int) -> None:
        chance = random.Random(seed + 100 * self.counts["restarts"])
        while not self._stopped.is_set():
            started = time.monotonic()
            try:
                step(chance)
            except Exception:
                traceback.print_exc()
                self._count("unexpected errors")
            self._count("hangs", time.monotonic() - started > _HANG_SECONDS)

    def _read(self, chance: random.Random) -> None:
        track, step = chance.choice(self._tracks), chance.choice([65_537, MIB // 2, 2 * MIB])
        offsets = list(range(0, len(track.content), step))
        if chance.random() < 0.3:
            chance.shuffle(offsets)
        try:
            with (self._mount.path / track.name).open("rb") as file:
                # Otherwise the kernel would soon answer everything from its cache.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                for offset in offsets:
                    file.seek(offset)
                    data = file.read(step)
                    self._count("wrong bytes", data != track.content[offset : offset + step])
                    self._count("bytes checked", len(data))
            self._count("damaged files read whole" if track.damaged else "files read whole")
        except OSError as error:
            if error.errno not in _EXPECTED:
                raise
            self._count("reads refused")
            time.sleep(0.05)

    def _swap(self, chance: random.Random) -> None:
        pulled = chance.sample(self._volumes, 2)
        for volume in pulled:
            volume.rename(volume.parents[1] / volume.name)
        self._stopped.wait(chance.uniform(0, 1.5))
        for volume in pulled:
            (volume.parents[1] / volume.name).rename(volume)
            if chance.random() < 0.3:
                # As after a new copy: its verdicts no longer hold, so hashing goes on all along.
                for file in volume.iterdir():
                    os.utime(file)
        self._count("volumes swapped", len(pulled))
        self._stopped.wait(chance.uniform(0, 1.5))

    def _decay(self, chance: random.Random) -> None:
        """Under the model drive, so that no time stamp gives it away. It heals again."""
        path = self._home / f"aging/{chance.randrange(2)}/picture1.mxf"
        offset = chance.randrange(20 * MIB)
        for _ in range(2):
            decay(path, offset)
            self._stopped.wait(chance.uniform(0, 1.5))
        self._count("bits decayed")

    def _swap_twin(self, chance: random.Random) -> None:
        """A `cp -a` twin takes a drive's place: first a damaged one, then an intact one."""
        drive, bench = self._home / f"media/twin{chance.randrange(2)}", self._home / "bench"
        offset = chance.randrange(20 * MIB)
        for _ in range(2):
            shutil.copytree(drive, bench)
            decay(bench / "picture1.mxf", offset)
            drive.rename(self._home / "pulled")
            bench.rename(drive)
            shutil.rmtree(self._home / "pulled")
            self._count("twins connected")
            self._stopped.wait(chance.uniform(0, 2))

    def _rescan(self, chance: random.Random) -> None:
        subprocess.run([DCPFS, "rescan", self._mount.path], check=True)
        self._count("rescans")
        self._count("packages listed", len(self._mount.status()["packages"]))
        self._stopped.wait(chance.uniform(0, 2))


def _megabytes(mount: Mounted, figure: str) -> int:
    return round(mount.counter("status", figure) * 1024 / 1e6)


def soak(home: Path, seconds: float, rest: float = 10, restarts: int = 8) -> dict[str, int]:
    """The counts of one run in an empty folder. The restarts take a fifth of its time."""
    tracks, volumes = _build(home)
    log, counts = home / "log", Counter[str]()
    arguments = home / "media", "--log", log, *_ledger(home)
    with modelled(home / "aging", home / "media/aging"):
        for _ in range(restarts):
            # Each of these mounts ends with SIGKILL.
            with mounted(home / "mount", *arguments, seconds=seconds + 90) as mount:
                run = _Soak(mount, tracks, volumes, counts)
                with run.running():
                    time.sleep(seconds / 5 / restarts)
            counts["restarts"] += 1
        with mounted(home / "mount", *arguments, seconds=seconds + 90) as mount:
            time.sleep(0.5)
            idle = len(mount.descriptors())
            run, memory = _Soak(mount, tracks, volumes, counts), []
            # Under load, memory follows what the readers happen to hold. A leak shows at rest.
            for share in (0.2, 0.6):
                with run.running():
                    time.sleep(seconds * share)
                run.read_everything()
                time.sleep(rest)
                memory.append(_megabytes(mount, "VmRSS"))
            counts["unexpected errors"] += log.read_text().count("Traceback")
            return {
                **dict.fromkeys(_FAILURES, 0),
                **counts,
                "descriptors gained": len(mount.descriptors()) - idle,
                "MB at rest, after a quarter": memory[0],
                "MB at rest, at the end": memory[1],
                "MB at the peak": _megabytes(mount, "VmHWM"),
            }


def failures(counts: dict[str, int]) -> list[str]:
    return [name for name in (*_FAILURES, "descriptors gained") if counts[name] > 0]


@click.command()
@click.option("--seconds", type=click.FloatRange(1), default=600, help="How long (600).")
def main(seconds: float) -> None:
    """Soak a mount. Exits with 1 on a wrong byte, a hang, or growth."""
    with tempfile.TemporaryDirectory() as home:
        counts = soak(Path(home), seconds)
    for name, number in counts.items():
        click.echo(f"{name:32}{number:>18,}")
    failed = failures(counts)
    if counts["MB at rest, at the end"] > 1.1 * counts["MB at rest, after a quarter"]:
        failed.append("memory grew by over 10%")
    if failed:
        raise click.ClickException(", ".join(failed))


if __name__ == "__main__":
    main()
