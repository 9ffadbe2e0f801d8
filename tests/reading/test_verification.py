"""`verify` reads in parallel, but one file at a time from a disk that spins."""

import os
import time
from collections import Counter
from dataclasses import replace

import pytest

import dcpfs
from dcpfs.reading.hashing import verification
from dcpfs.reading.requests import CheckState
from dcpfs.storage.mounts import Mount, spinning_disks
from dcpfs.storage.opened import OpenFile
from scripts.samples.packages import make_dcp
from tests.support import write


@pytest.mark.parametrize(("spinning", "most"), [(True, 1), (False, 2)])
def test_how_many_files_are_read_at_once(media, monkeypatch, spinning, most):
    for name in "AB":
        make_dcp(media / name, name, [100] * 4)
    assets = [asset for package in dcpfs.open_sources(media).packages for asset in package.assets]
    engine, copies = assets[0]._engine, [asset._copy for asset in assets]
    started, peaks, start_check = {}, Counter(), engine.start_check

    def counting(copy, *arguments, **how):
        running = [each for each, check in started.items() if check.state is CheckState.RUNNING]
        peaks["all"] = max(peaks["all"], len(running) + 1)
        origin = copy.asset.origin
        peaks[origin] = max(peaks[origin], 1 + sum(c.asset.origin == origin for c in running))
        started[copy] = start_check(copy, *arguments, **how)
        return started[copy]

    read = OpenFile.read
    monkeypatch.setattr(OpenFile, "read", lambda *arguments: time.sleep(0.02) or read(*arguments))
    # Each folder passes for a mount of its own.
    for file in (file for copy in copies for file in copy.asset.layout.files):
        mount = replace(file.medium.mount, id=os.path.dirname(file.path))
        object.__setattr__(file, "medium", replace(file.medium, mount=mount))
    monkeypatch.setattr(engine, "start_check", counting)
    monkeypatch.setattr(verification, "spinning_disks", lambda m: {m.id} if spinning else set())
    verification.Verification(engine, copies, 8).run()
    assert {copy.state for copy in copies} == {"verified"}
    assert peaks.pop("all") >= 2
    assert {min(peak, 2) for peak in peaks.values()} == {most}


def test_spinning_disks_are_found_through_partitions_and_raid(tmp_path):
    for disk, flag in (("sda", b"1"), ("sdb", b"1"), ("nvme0n1", b"0"), ("vda", b"1")):
        write(tmp_path / f"devices/{disk}/queue/rotational", flag + b"\n")
    write(tmp_path / "devices/sda/sda1/partition", b"1")
    for link, target in {
        "devices/md0/slaves/sda1": "sda/sda1",
        "devices/md0/slaves/sdb": "sdb",
        "dev/block/8:1": "sda/sda1",
        "dev/block/9:0": "md0",
        "dev/block/259:0": "nvme0n1",
        "dev/block/254:0": "vda",
    }.items():
        (tmp_path / link).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / link).symlink_to(tmp_path / "devices" / target)
    found = [
        spinning_disks(Mount("1", "/", device, "/", "ext4", "none"), tmp_path)
        for device in ("8:1", "9:0", "259:0", "254:0", "0:44")
    ]
    assert found == [{"sda"}, {"sda", "sdb"}, set(), set(), set()]
