"""Random steps against a simple model of the promise's two sentences."""

import math
import random
import shutil
from contextlib import suppress

import pytest

from dcpfs.errors import ReadError
from dcpfs.limits import MIB
from dcpfs.reading import gate
from dcpfs.reading.settings import Request
from scripts.samples.packages import decay, make_dcp

PIECE = MIB // 2
PIECES = 7
SIZE = PIECES * PIECE - 1234


class Model:
    def __init__(self, booth, tmp_path, chance):
        self.booth, self.chance, self.shelf = booth, chance, tmp_path / "shelf"
        self.master = make_dcp(tmp_path / "master", sizes=[SIZE])
        self.right = self.master.tracks[0].read()
        self.mode = chance.choice(["lazy", "lazy", "lazy", "strict"])
        self.has_passed = False
        self.handles = []
        # For each copy, whether each piece that it served was right. A kernel would cache them.
        self.served = {}
        self.shelf.mkdir()
        for _ in range(2):
            self.twin()
        self.restart()

    def drive(self):
        return self.booth.media / self.chance.choice("ab")

    def picture(self):
        return self.drive() / "picture1.mxf"

    def twin(self):
        drive = self.drive()
        shutil.rmtree(drive, ignore_errors=True)
        shutil.copytree(self.master.folder, drive)
        self.booth.misreads = {k: v for k, v in self.booth.misreads.items() if k[0].parent != drive}
        if self.chance.random() < 0.6:
            decay(drive / "picture1.mxf", self.chance.randrange(SIZE))

    def decay(self):
        lasting = self.chance.choice([1, 2, math.inf])
        self.booth.misreads[self.picture(), self.chance.randrange(SIZE)] = lasting

    def pull(self):
        drive = self.drive()
        if drive.exists():
            shutil.rmtree(self.shelf / drive.name, ignore_errors=True)
            drive.rename(self.shelf / drive.name)
        elif (self.shelf / drive.name).exists():
            (self.shelf / drive.name).rename(drive)
        self.rescan()

    def rescan(self):
        self.booth.rescan(afresh=self.chance.random() < 0.4)
        for path in (self.booth.media / name / "picture1.mxf" for name in "ab"):
            if (copy := self.booth.copy(path)) and copy.state == "verified":
                assert path.read_bytes() == self.right, "a twin has taken over a verdict"

    def restart(self):
        while self.handles:
            self.handles.pop()[1].close()
        self.booth.start(mode=self.mode, fills_gaps=False)
        self.rescan()

    def reopen(self):
        if len(self.handles) > 2:
            self.handles.pop(0)[1].close()
        if copy := self.booth.copy(self.picture()):
            with suppress(ReadError):
                self.handles.append((copy, copy.open(Request())))

    def read(self):
        self.reopen()
        if not self.handles:
            return
        copy, handle = self.chance.choice(self.handles)
        order = self.chance.choice([range(PIECES), self.chance.sample(range(PIECES), PIECES)])
        for number in order[: self.chance.choice([1, 3, PIECES, PIECES])]:
            known = self.has_passed = self.has_passed or copy.state == "verified"
            with suppress(ReadError):
                data = handle.read(number * PIECE, PIECE, Request())
                right = data == self.right[number * PIECE :][:PIECE]
                assert right or not known, "a wrong byte of known content"
                served = self.served.setdefault(copy, {})
                served[number] = served.get(number, True) and right
                assert len(served) < PIECES or all(served.values()), "damage was read to the end"
        self.has_passed |= copy.state == "verified"


@pytest.mark.parametrize("seed", range(24))
def test_no_steps_break_the_promise(booth, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(gate, "SMALL", 0)
    chance = random.Random(seed)
    model = Model(booth, tmp_path, chance)
    steps = [*["read"] * 8, "twin", "decay", "decay", "pull", "rescan", "restart", "reopen"]
    for step in chance.choices(steps, k=30):
        getattr(model, step)()

    # Whatever happened, a sound drive plays.
    booth.misreads.clear()
    shutil.copytree(model.master.folder, booth.media / "new")
    model.restart()
    assert booth.read(booth.media / "new/picture1.mxf") == model.right
