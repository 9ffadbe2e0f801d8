"""`ready` and `verify` succeed only for what they have checked, on the files as they are now."""

import json
import os
import shutil
import subprocess

import pytest

from dcpfs.errors import DcpfsError
from dcpfs.limits import MIB
from dcpfs.mount.query_client import _of_older_mount
from dcpfs.queries import Query
from dcpfs.report.spreadsheet import render_csv
from dcpfs.report.terminal import render_text
from dcpfs.report.wrapping import Style
from scripts.model_drive import modelled
from scripts.mounts import DCPFS, force_unmount
from scripts.samples.keys import make_kdm
from scripts.samples.packages import decay, make_film
from scripts.split_dcp import every_file, split
from tests.support import LARGE, as_root, codes, days, needs, run, status_of, until, write


@pytest.mark.parametrize("view", ["packages", "compositions"])
def test_a_folder_inside_a_mount_gets_the_mounts_answer(media, mount, signer, server, view):
    film = make_film(media / "a", "Twice", size=3 * MIB)
    shutil.copytree(film.folder, media / "b")
    run("verify", media)
    decay(media / "a/picture.mxf", MIB)
    decay(media / "b/picture.mxf", 2 * MIB)
    locked = make_film(media / "locked", "Locked", encrypted=True, signer=signer)
    write(media / "kdm.xml", make_kdm(locked, signer, server, days(-1, 7)).content)
    folder = mount(media).path / view
    for title, answer in (("Twice", "no"), ("Locked", "yes")):
        status = status_of("ready", min(folder.glob(f"{title}*")))
        assert [(c["title"], c["ready"]) for c in status["compositions"]] == [(title, answer)]
    assert len(status_of("ready", folder)["compositions"]) == 2


@as_root
def test_so_does_one_that_is_bound_elsewhere(tmp_path, media, mount, cleanup):
    film = make_film(media / "film", size=3 * MIB)
    make_film(media / "other", "Other")
    [folder] = mount(media).path.glob("packages/Film*")
    (tmp_path / "share").mkdir()
    subprocess.run(["mount", "--bind", folder, tmp_path / "share"], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", tmp_path / "share"])
    [package] = status_of("verify", tmp_path / "share")["packages"]
    assert (package["state"], package["sources"]) == ("verified", [str(film.folder)])


@pytest.mark.parametrize("command", ["verify", "ready"])
@pytest.mark.parametrize("through_mount", [True, False])
def test_a_drive_that_is_pulled_in_the_middle(
    tmp_path, media, mount, cleanup, command, through_mount
):
    make_film(media / "stays", "Stays")
    make_film(tmp_path / "platter/film", "Pulled", size=LARGE)
    with modelled(tmp_path / "platter", media / "drive", "--mb-per-s", "0.5"):
        source = mount(media).path if through_mount else media
        check = subprocess.Popen(
            [DCPFS, command, "--json", "--jobs", "8", source], stdout=subprocess.PIPE
        )
        cleanup.callback(check.kill)
        until(lambda: status_of("ls", media / "stays")["packages"][0]["verified_at"], 30)
        force_unmount(media / "drive")
    status = json.loads(check.communicate(timeout=60)[0])
    assert (check.returncode, "check-unfinished" in codes(status)) == (1, True)
    assert '"Pulled"' in status["left_out"][0]["message"]


def test_an_earlier_verdict_is_no_proof_for_verify(tmp_path, media, mount):
    split(make_film(tmp_path / "film").folder, [media / "A", media / "B"], every_file(2))
    mounted = mount(media, "--wait", "60")
    assert run("verify", mounted.path).returncode == 0
    (media / "B").rename(tmp_path / "B")
    assert codes(status_of("verify", mounted.path)) == {"check-unfinished"}


@needs("bindfs")
@pytest.mark.parametrize("name", ["sound.mxf", "pkl.xml"])
def test_a_polled_source_is_looked_at_again(tmp_path, media, mount, cleanup, name):
    film = make_film(tmp_path / "server/film")
    subprocess.run(["bindfs", "-o", "attr_timeout=60", tmp_path / "server", media], check=True)
    cleanup.callback(force_unmount, media)
    mounts = {command: mount(media, "-o", "poll=0").path for command in ("ready", "verify")}
    assert run("ready", mounts["ready"]).returncode == 0
    film.tracks[1].path.unlink() if name == "sound.mxf" else os.truncate(film.pkl, 300)
    assert [run(command, path).returncode for command, path in mounts.items()] == [1, 1]


@pytest.mark.parametrize("fault", ["cpl", "map and pkl", "volume"])
def test_a_film_that_cannot_be_judged_is_no_success(tmp_path, media, fault):
    make_film(media / "good", "Good")
    film = make_film(tmp_path / "film")
    if fault == "volume":
        split(film.folder, [tmp_path / "A", media / "B"])
    else:
        for path in (
            [film.cpl.path] if fault == "cpl" else [film.asset_map, film.pkl, film.cpl.path]
        ):
            os.truncate(path, 200)
        film.folder.rename(media / "film")
    result = run("ready", media)
    assert (result.returncode, "  Also: " in result.stdout) == (1, True)
    assert run("ready", media, "--only", "Good").returncode == 0


def test_the_yes_of_an_older_mount_has_a_caution(media):
    make_film(media / "film")
    status = status_of("ready", media)
    for key in ("wait", "left_out", "notices", "shows", "screens", "screens_named", "schedule"):
        del status[key]
    for key in ("standard", "picture", "sound", "languages", "credits_at"):
        del status["compositions"][0][key]
    with pytest.raises(DcpfsError, match="restart it"):
        _of_older_mount(status, Query("ready", ("One", "Two")), "")
    status = _of_older_mount(status, Query("ready"), "")
    assert all(
        "an older dcpfs" in each
        for each in (render_text(status, Style(200), long=True), render_csv(status))
    )
