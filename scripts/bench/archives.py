"""Reading a track file inside a zip."""

import shlex
from functools import partial
from pathlib import Path

from dcpfs.limits import GIB
from scripts.bench.data import set_cached, silent_package, whole_package, zipped
from scripts.bench.measure import Figures, Results, Target, at_least, seconds
from scripts.bench.streaming import through_dcpfs


def archives(home: Path, rounds: int) -> None:
    folder = whole_package(home, 1, GIB)
    stored, deflated = zipped(folder, deflate=False), zipped(folder, deflate=True)

    def unzip() -> Figures:
        set_cached(deflated.iterdir(), True)
        archive = shlex.quote(str(deflated / "film.zip"))
        pipeline = f"unzip -p {archive} picture1.mxf | openssl dgst -sha1"
        return {"MB/s": GIB / seconds("bash", "-o", "pipefail", "-c", pipeline) / 1e6}

    rivals = {
        "dcpfs, stored member": partial(through_dcpfs, stored),
        "dcpfs, in a folder": partial(through_dcpfs, folder),
        "dcpfs, deflated member": partial(through_dcpfs, deflated),
    }
    results = Results(rounds, {**rivals, "unzip | openssl": unzip}, ["unzip | openssl"])
    title = "First read from a zip"
    results.compare(title, "MB/s", "dcpfs, stored member", "dcpfs, in a folder", at_least(0.9))
    results.compare(title, "MB/s", "dcpfs, deflated member", "unzip | openssl", at_least(1))


def archive_memory(home: Path, rounds: int) -> None:
    rivals = {
        f"deflated, {size} GiB": partial(
            through_dcpfs, zipped(silent_package(home, 1, size * GIB), deflate=True)
        )
        for size in (10, 1)
    }
    large, small = rivals
    target = Target("within 10%", lambda a, b: abs(a / b - 1) <= 0.1)
    Results(rounds, rivals).compare("Peak memory, reading a zip", "MiB", large, small, target)
