"""What it costs to look inside a track file, and whose findings are believed."""

import json
import shutil
import sqlite3
from contextlib import closing

import dcpfs
from dcpfs.ledger.ledger import Ledger
from dcpfs.limits import KIB, MIB
from dcpfs.storage.opened import OpenFile
from scripts.samples import essence
from scripts.samples.packages import zip_folder
from tests.readiness.films import (
    PICTURE,
    SOUND,
    film_of,
    finished,
    tracks_of,
)
from tests.support import asset, run, status_of, until


def test_a_long_track_costs_its_index_and_little_more_once(media, tmp_path, monkeypatch):
    film_of(media / "film", {"frames": 20_000})
    reads, read = [], OpenFile.read

    def counting(opened, offset, size):
        reads.extend([size] * opened._file.path.endswith(".mxf"))
        return read(opened, offset, size)

    monkeypatch.setattr(OpenFile, "read", counting)
    dcpfs.open_sources(media, ledger=tmp_path).status()
    assert 0 < sum(reads) - 20_000 * 11 < 32 * KIB
    reads.clear()
    assert dcpfs.open_sources(media, ledger=tmp_path).status()["compositions"][0]["picture"]
    assert reads == []


def test_the_headers_of_a_released_ledger_do_not_vouch_for_the_new_facts(media, own_ledger):
    film_of(media / "film", {"content": bytes(300)}, SOUND)
    run("verify", media)
    with closing(sqlite3.connect(own_ledger / "ledger.sqlite")) as database, database:
        copies = database.execute("SELECT key FROM entries WHERE kind = 'verdict'").fetchall()
        database.execute("DELETE FROM entries WHERE kind IN ('track', 'frames')")
    with closing(Ledger(str(own_ledger))) as ledger:
        for (key,) in copies:
            ledger.write("header", key, json.dumps({"id": None, "has_footer": True}).encode())
    [film] = status_of("ls", media)["compositions"]
    assert (film["state"], film["blockers"][0]["code"]) == ("verified", "picture-not-jpeg2000")


def test_the_end_of_a_large_zip_member_is_read_after_its_hash(tmp_path, media, mount):
    long = {"frames": 72}
    dcp = film_of(
        tmp_path / "film", long | {"content": bytes(MIB), "has_index": False}, SOUND | long
    )
    zip_folder(dcp.folder, media / "film.zip")
    shutil.rmtree(dcp.folder)
    [film] = status_of("ls", media)["compositions"]
    assert (film["ready"], film["picture"]["shape"]) == ("unchecked", "flat")
    mounted = mount(media)
    (mounted.path / asset(mounted.status(), dcp.tracks[0])["path"]).read_bytes()
    until(lambda: mounted.status()["compositions"][0]["ready"] == "no")


def test_timed_text_is_judged_the_same_from_the_ledger(media):
    dcp = tracks_of(media / "film", PICTURE, SOUND)
    cue = essence.cue(times="00:00:00:04 00:00:09:00")
    dcp.add_track("text.mxf", "subtitles", content=essence.smpte_subtitle(cue, None))
    finished(dcp)
    first, again = (status_of("ready", media)["compositions"][0] for _ in range(2))
    assert (first["languages"]["subtitles"], again) == (["fr"], first)
