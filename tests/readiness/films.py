"""Building films with one fault, and asking what dcpfs finds in them."""

import dcpfs
from scripts.samples import essence
from scripts.samples.packages import Dcp, id_for
from tests.support import edit

PICTURE, SOUND = {}, {"kind": "sound"}


def judged(*sources, title="Film", at=None, **how):
    collection = dcpfs.open_sources(*sources, **how)
    for package in collection.packages:
        package.verify()
    status = collection.status(at)
    [film] = [each for each in status["compositions"] if each["title"] == title]
    return film


def found(film):
    return [sorted({each["code"] for each in film[kind]}) for kind in ("blockers", "cautions")]


def messages(film):
    return [each["message"] for each in film["blockers"] + film["cautions"]]


def tracks_of(folder, *tracks, title="Film", **package):
    """A package with a track file for each of these sets of fields. It has no CPL yet."""
    dcp = Dcp(folder, title, **package)
    for number, fields in enumerate(tracks, 1):
        dcp.add_track(f"track{number}.mxf", **fields)
    return dcp


def finished(dcp):
    dcp.add_playlist(dcp.title, dcp.tracks)
    return dcp.write_lists()


def film_of(folder, *tracks, **package):
    return finished(tracks_of(folder, *tracks, **package))


def rewrite(dcp, item, change):
    """Change a file's bytes, and give it its right hash again. The CPL is still to be added."""
    item.path.write_bytes(change(item.read()))
    item.measure()
    return dcp


def rewrite_cpl(dcp, pattern, replacement, count=1):
    edit(dcp.cpl.path, pattern, replacement, count)
    dcp.cpl.measure()
    return dcp.write_lists()


def with_subtitles(folder, cues=None, title="Film", *, interop=True, font=None, change=bytes):
    """A film with an Interop subtitle, which has a font and an image."""
    dcp = tracks_of(folder, PICTURE, SOUND, title=title, interop=interop)
    dcp.items[0].name = "picture.mxf"
    dcp.items[0].path = dcp.items[0].path.rename(folder / "picture.mxf")
    cues = cues or essence.cue("<Image>1.png</Image>") + essence.cue()
    text = essence.interop_subtitle(id_for(title, "reel1/subtitle.xml"), cues)
    dcp.add("reel1/subtitle.xml", change(text), "MainSubtitle")
    dcp.add("reel1/main.ttf", font or essence.font())
    dcp.add("reel1/1.png", 100)
    return finished(dcp)
