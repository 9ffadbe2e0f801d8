"""How the status reads to a person. The text and the page both say it this way."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from dcpfs.status.entries import Status
from dcpfs.text import (
    byte_size,
    counted,
    listed,
    local_time,
    plain,
    quoted,
    relative_time,
    running_time,
    short_time,
)

Tone = Literal["good", "open", "warn", "bad", "heading"]

_ACRONYMS = {word: word.upper() for word in ("cpl", "pkl", "mxf", "imf", "ascii")} | {"id": "Id"}
# For the codes whose own words would tell a projectionist too little.
_IN_SHORT = {
    **dict.fromkeys(("asset-damaged", "hash-mismatch", "size-mismatch"), "a file is damaged"),
    "asset-missing": "file missing",
    "composition-incomplete": "original missing",
    "film-unknown": "film not found",
    "film-ambiguous": "several films fit",
    "version-differs": "another version is here",
    "version-assumed": "version assumed",
    "start-assumed": "day assumed",
    "screens-missing": "no screen is known",
    "screen-ambiguous": "several screens fit",
    "key-missing": "no KDM",
    "key-wrong-recipient": "no KDM",
    "key-other-version": "KDM for another version",
    "key-bad-signature": "edited KDM",
    "key-incomplete": "KDM lacks keys",
    "key-refused": "KDM refused",
    "key-not-yet-valid": "KDM opens later",
    "key-expired": "KDM expired",
    "permission-denied": "a file may not be read",
    "delivery-unopened": "cannot be opened",
    "archive-broken": "a download is broken",
    "own-fault": "a fault in dcpfs",
    "track-not-op-atom": "not wrapped for a DCP",
    "picture-4k-unusual": "4K beyond the standard",
}
_SETTLED_BY_ALIAS = {
    *("film-unknown", "film-ambiguous", "version-differs", "title-assumed", "version-assumed"),
}
_MOST_ALIAS_LINES = 12
_STANDARDS = {"smpte": "SMPTE", "interop": "Interop", "imf": "IMF"}
_STATES: dict[str, tuple[str, Tone]] = {
    "verified": ("verified", "good"),
    "unverified": ("unchecked", "open"),
    "unverifiable": ("no hash", "warn"),
    "incomplete": ("incomplete", "bad"),
    "missing": ("missing", "bad"),
    "damaged": ("damaged", "bad"),
}
_CAUSES: dict[str, tuple[str, Tone]] = {
    "forbidden": ("no access", "bad"),
    "arriving": ("arriving", "warn"),
}
_READY: dict[str, tuple[str, Tone]] = {
    "yes": ("ready", "good"),
    "unchecked": ("unchecked", "open"),
    "no": ("NOT READY", "bad"),
}
_KEYS: dict[str, tuple[str, Tone]] = {
    "not-needed": ("not needed", "good"),
    "ok": ("ok", "good"),
    "no-kdm": ("no KDM", "bad"),
    "bad-signature": ("edited KDM", "bad"),
    "wrong-recipient": ("not ours", "bad"),
    "missing-keys": ("lacks keys", "bad"),
    "refused": ("refused", "bad"),
    "not-yet-valid": ("not yet", "warn"),
    "expired": ("expired", "bad"),
}


@dataclass(frozen=True, slots=True)
class Word:
    """A state as people read it, and the tone that it is shown in."""

    text: str
    tone: Tone


def all_clear(status: Status) -> str:
    """What to say when nothing needs doing. It must not promise what has not been checked."""
    if not (status["packages"] or status["compositions"] or status["kdms"]):
        return "Nothing has arrived yet."
    if any(each["ready"] == "unchecked" for each in status["compositions"]):
        return "Nothing so far. Run `dcpfs ready` to check the rest."
    if any(each["state"] == "unverified" for each in status["packages"]):
        return "Nothing so far. Run `dcpfs verify` to check the rest."
    return "Nothing. Every package is verified." if status["packages"] else "Nothing."


def ready(entry: Status) -> Word:
    """Of a show, or of a film on one server."""
    return Word(*_READY[entry["ready"]])


def role(asset: Status) -> str:
    return f"{asset['kind']}, reel {asset['reel']}" if asset["kind"] else ""


def damage(asset: Status) -> str:
    ranges = asset["bad_ranges"]
    places = [f"{byte_size(each['size'])} at {byte_size(each['offset'])}" for each in ranges]
    places = [
        f"{p} ({r['place']})" if r["place"] else p for p, r in zip(places, ranges, strict=True)
    ]
    return f"Damaged: {listed(places)}" if places else ""


def card(composition: Status) -> dict[str, str]:
    """The film card, by its headings. What the files do not say is left out."""
    picture, sound = composition["picture"] or {}, composition["sound"] or {}
    languages, credits_at = composition["languages"] or {}, composition["credits_at"]
    area, peak, rate = (
        picture.get("active_area"),
        picture.get("peak_mbit"),
        sound.get("sample_rate"),
    )
    described: dict[str, list[object]] = {
        "Full title": [plain(composition["full_title"] or "")],
        "Standard": [_STANDARDS.get(composition["standard"])],
        "Picture": [
            picture.get("shape") != "other" and picture.get("shape"),
            picture and f"{picture['width']}x{picture['height']}",
            area and f"{area['width']}x{area['height']} without its bars",
            peak and f"up to {peak:.3g} Mbit/s",
        ],
        "Sound": [
            sound.get("layout"),
            sound.get("immersive") and "Atmos or IAB",
            sound and counted(sound["channels"], "channel"),
            rate and f"{rate / 1000:g} kHz",
        ],
        **{kind.title(): tags for kind, tags in languages.items()},
        "Running time": [composition["duration"] and running_time(composition["duration"])],
        "Credits at": [credits_at is not None and running_time(int(credits_at))],
        "Came in": [plain(composition["source"] or "")],
    }
    lines = {
        name: ", ".join(str(each) for each in parts if each) for name, parts in described.items()
    }
    return {name: line for name, line in lines.items() if line}


def summary(status: Status) -> str:
    nouns = {
        "compositions": "composition",
        "packages": "package",
        "volumes": "volume",
        "kdms": "KDM",
    }
    return ", ".join(counted(len(status[key]), noun) for key, noun in nouns.items())


def state(entry: Status) -> Word:
    if entry["cause"] and entry["state"] in ("incomplete", "missing"):
        return Word(*_CAUSES[entry["cause"]])
    return Word(*_STATES[entry["state"]])


def keys(entry: Status) -> Word:
    return Word(*_KEYS[entry["keys"]])


def signature(entry: Status) -> Word:
    if entry["signature"] == "invalid":
        return Word("invalid", "bad")
    if entry["signature"] == "unsigned":
        return Word("unsigned", "open")
    if entry["trusted"] is None:
        return Word("valid", "good")
    return Word("trusted", "good") if entry["trusted"] else Word("untrusted", "warn")


def signer(entry: Status) -> str:
    return plain(entry["signer"]["name"]) if entry["signer"] else ""


def facts(composition: Status) -> list[str]:
    rate, seconds = composition["frame_rate"], composition["duration"]
    described = [
        plain(composition["kind"] or "")[:20],
        running_time(seconds) if seconds is not None else "",
        f"{rate:g} fps" if rate else "",
        "3D" if composition["stereoscopic"] else "2D",
        "encrypted" if composition["encrypted"] else "",
    ]
    return list(filter(None, described))


def kdm_window(kdm: Status, moment: datetime) -> Word:
    start, end = map(datetime.fromisoformat, (kdm["not_before"], kdm["not_after"]))
    if kdm["window"] == "future":
        return Word(f"opens {relative_time(start, moment)}", "warn")
    if kdm["window"] == "expired":
        return Word(f"ended {relative_time(end, moment)}", "bad")
    return Word(f"ends {relative_time(end, moment)}", "open" if kdm_caveat(kdm) else "good")


def kdm_caveat(kdm: Status) -> str:
    """Why a KDM is of no use here, whatever its window."""
    if kdm["signature"] != "valid":
        return "bad signature"
    return "not our server" if kdm["for_us"] is False else ""


def in_short(code: str) -> str:
    """A problem, blocker or caution in two or three words."""
    words = (_ACRONYMS.get(word, word) for word in code.split("-"))
    return _IN_SHORT.get(code) or " ".join(words)


def sentence(code: str) -> str:
    """The same, to start a sentence."""
    text = in_short(code)
    return text[:1].upper() + text[1:]


def moment(status: Status) -> str:
    return local_time(datetime.fromisoformat(status["at"]))


def notices(status: Status) -> list[str]:
    """What the status cannot promise."""
    unused = listed(list(map(quoted, status["unused_columns"])), 20)
    return [*status["notices"], *([f"Not used from the schedule: {unused}."] if unused else [])]


def title(show: Status) -> str:
    """All that its row says about its film."""
    return f"{show['film']} ({show['marks']})" if show["marks"] else str(show["film"])


def versions(show: Status) -> list[str]:
    """The names of the films that were taken, unless the row has that name itself."""
    titles = {each["id"]: each["title"] for each in show["candidates"]}
    names = [titles[each] for each in show["compositions"]]
    if len(names) > 1:
        return [f"{number}. {name}" for number, name in enumerate(names, 1)]
    return [name for name in names if name != show["film"]]


def alias_lines(show: Status, finding: Status) -> list[tuple[str, str]]:
    """Where an alias settles this finding: each candidate's name, and its line for the file."""
    if finding["code"] not in _SETTLED_BY_ALIAS or (show["alias_line"] and not show["composition"]):
        return []
    films = [each for each in show["candidates"] if each["alias"]][:_MOST_ALIAS_LINES]
    names = Counter(each["title"] for each in films)
    return [
        (
            each["title"] + (f" from {each['source']}" if names[each["title"]] > 1 else ""),
            each["alias"],
        )
        for each in films
    ]


def screen(show: Status) -> str:
    """Its label, or else what was typed for it."""
    return str(
        show["screen"] or (show["typed_screen"] and f"screen {quoted(show['typed_screen'])}")
    )


def show_place(show: Status) -> str:
    """When and where a show is, as far as its row can be read."""
    start = short_time(datetime.fromisoformat(show["start"])) if show["start"] else None
    return ", ".join(filter(None, [start or f"Line {show['line']}", screen(show)]))


def count_shows(status: Status) -> str:
    states = Counter(each["ready"] for each in status["shows"])
    words = [f"{states['yes']:,} of {counted(states.total(), 'show')} ready"]
    for key, word in (("no", "not ready"), ("unchecked", "not checked yet")):
        words += [f"{states[key]:,} {word}"] if states[key] else []
    return ", ".join(words)
