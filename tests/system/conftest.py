import os
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.mounts import force_unmount
from scripts.samples.packages import make_dcp
from scripts.split_dcp import every_file, split
from tests.support import LARGE, as_root, until


class Bays:
    """Plugs folders in under the source and pulls them out, by moving or by mounting them."""

    def __init__(self, media, by_mount):
        self.media, self.by_mount, self.plugged = media, by_mount, {}

    def plug(self, folder, name="bay"):
        bay = self.media / name
        if self.by_mount:
            bay.mkdir(exist_ok=True)
            subprocess.run(["mount", "--bind", folder, bay], check=True)
        else:
            folder.rename(bay)
        self.plugged[name] = folder
        return bay

    def pull(self, name="bay"):
        """A plain umount, so this fails if dcpfs holds on to the drive."""
        if self.by_mount:
            until(lambda: subprocess.run(["umount", self.media / name]).returncode == 0, 1)
        else:
            (self.media / name).rename(self.plugged[name])
        del self.plugged[name]


@pytest.fixture(params=["moved", pytest.param("mounted", marks=as_root)])
def bays(request, media):
    bays = Bays(media, request.param == "mounted")
    yield bays
    for name in bays.plugged if bays.by_mount else ():
        subprocess.run(["umount", "--lazy", media / name])


@pytest.fixture
def film(tmp_path):
    """Not yet under the source."""
    return make_dcp(tmp_path / "film", "Feature", [LARGE, 50_000])


@pytest.fixture
def halves(tmp_path, film):
    """The film on two volumes, with every file cut, the PKL too."""
    return split(film.folder, [tmp_path / "A", tmp_path / "B"], every_file(2))


@pytest.fixture
def faulty(tmp_path, media, film, cleanup):
    """Puts the film under the source, on a drive that does what this function is told."""
    drive, orders = media / "faulty", tmp_path / "orders"

    def order(word):
        orders.with_suffix(".new").write_text(word)
        orders.with_suffix(".new").rename(orders)

    drive.mkdir()
    order("work")
    script = Path(__file__).with_name("faulty.py")
    process = cleanup.enter_context(
        subprocess.Popen([sys.executable, script, film.folder, drive, orders])
    )
    cleanup.callback(force_unmount, drive)
    cleanup.callback(process.kill)
    until(lambda: os.path.ismount(drive), 20)
    return order
