"""With --wait, one bay serves a split set."""

import re
import subprocess
import time

import pytest

from scripts.split_dcp import every_file, split
from tests.support import codes, path_of, read_or_none, run, until


def wanted(mounted):
    prompts = (p["message"] for p in mounted.status()["problems"] if p["code"] == "volume-wanted")
    return next((int(re.search(r"Connect volume (\d+)", each)[1]) for each in prompts), None)


@pytest.mark.parametrize(
    ("plan", "same_names", "mode"),
    [(None, False, "lazy"), (every_file(3), True, "lazy"), (None, False, "strict")],
    ids=["filled in turn", "every file cut, same names", "strict"],
)
def test_a_copy_finishes_verified_by_following_the_prompts(
    tmp_path, media, film, bays, mount, cleanup, plan, same_names, mode
):
    volumes = split(film.folder, [tmp_path / n for n in "ABC"], plan, same_names=same_names)
    log = tmp_path / "log"
    mounted = mount(media, "--wait", "60", "--log", log, "--verify", mode)
    # The Packing List may lie on any of them.
    for inside, volume in enumerate(volumes, 1):
        if inside > 1:
            bays.pull()
        bays.plug(volume)
        until(lambda n=inside: [v["index"] for v in mounted.status()["volumes"]] == [n])
    [folder] = (mounted.path / "packages").iterdir()

    copy = cleanup.enter_context(subprocess.Popen(["cp", "-r", folder, tmp_path / "copy"]))
    cleanup.callback(copy.kill)
    while copy.poll() is None:
        if (index := wanted(mounted)) and index != inside:
            bays.pull()
            until(lambda: not mounted.status()["volumes"])
            assert folder.exists()
            bays.plug(volumes[index - 1])
            until(lambda: mounted.status()["volumes"])
            inside = index
        time.sleep(0.1)

    assert copy.returncode == 0
    assert mounted.status()["packages"][0]["state"] == "verified"
    assert codes(mounted.status(), "error") == set()
    assert run("verify", tmp_path / "copy").returncode == 0
    assert 'Connect volume 2 of 3 of "Feature" now' in log.read_text()


def test_a_read_fails_at_the_time_out(media, tmp_path, film, bays, mount):
    volumes = split(film.folder, [tmp_path / "A", tmp_path / "B"])
    bays.plug(volumes[0])
    bays.plug(volumes[1], "second")
    mounted = mount(media, "--wait", "1")
    path = path_of(mounted, film.tracks[0])
    bays.pull("second")
    started = time.monotonic()
    assert read_or_none(path) is None
    assert time.monotonic() - started >= 1
    bays.plug(volumes[1], "second")
    assert until(lambda: read_or_none(path)) == film.tracks[0].read()


def test_a_waiting_reader_can_be_killed_and_holds_up_no_other(media, dcp, film, halves, mount):
    mounted = mount(media, *halves, "--wait", "90")
    path = path_of(mounted, film.tracks[0])
    halves[1].rename(halves[1].with_name("out"))
    with subprocess.Popen(["cat", path], stdout=subprocess.DEVNULL) as reader:
        assert until(lambda: wanted(mounted)) == 2
        assert path_of(mounted, dcp.tracks[0]).read_bytes() == dcp.tracks[0].read()
        reader.kill()
        reader.wait(20)
    until(lambda: wanted(mounted) is None)
