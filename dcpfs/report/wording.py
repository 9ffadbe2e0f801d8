"""How the status reads to a person. The text and the page both say it this way."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from dcpfs.codes import Topic
from dcpfs.readiness.all_codes import code_named
from dcpfs.status.document import (
    AnswerEntry,
    AssetEntry,
    CompositionEntry,
    FindingEntry,
    KdmEntry,
    PackageEntry,
    Picture,
    ProblemEntry,
    ShowEntry,
    Signed,
    Sound,
    Status,
)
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


def ready(entry: AnswerEntry | ShowEntry) -> Word:
    """Of a show, or of a film on one server."""
    return Word(*_READY[entry["ready"]])


def role(asset: AssetEntry) -> str:
    return f"{asset['kind']}, reel {asset['reel']}" if asset["kind"] else ""


def damage(asset: AssetEntry) -> str:
    ranges = asset["bad_ranges"]
    places = [f"{byte_size(each['size'])} at {byte_size(each['offset'])}" for each in ranges]
    places = [
        f"{p} ({r['place']})" if r["place"] else p for p, r in zip(places, ranges, strict=True)
    ]
    return f"Damaged: {listed(places)}" if places else ""


def card(film: CompositionEntry) -> dict[str, str]:
    """The film card, by its headings. What the files do not say is left out."""
    languages, credits_at = film["languages"], film["credits_at"]
    described: dict[str, Sequence[object]] = {
        "Full title": [plain(film["full_title"] or "")],
        "Standard": [_STANDARDS.get(film["standard"] or "")],
        "Picture": _picture(film["picture"]) if film["picture"] else [],
        "Sound": _sound(film["sound"]) if film["sound"] else [],
        "Spoken": languages["spoken"] if languages else [],
        "Subtitles": languages["subtitles"] if languages else [],
        "Captions": languages["captions"] if languages else [],
        "Running time": [film["duration"] and running_time(film["duration"])],
        "Credits at": [credits_at is not None and running_time(int(credits_at))],
        "Came in": [plain(film["source"] or "")],
    }
    lines = {
        name: ", ".join(str(each) for each in parts if each) for name, parts in described.items()
    }
    return {name: line for name, line in lines.items() if line}


def _picture(picture: Picture) -> list[object]:
    area, peak = picture["active_area"], picture["peak_mbit"]
    return [
        picture["shape"] != "other" and picture["shape"],
        f"{picture['width']}x{picture['height']}",
        area and f"{area['width']}x{area['height']} without its bars",
        peak and f"up to {peak:.3g} Mbit/s",
    ]


def _sound(sound: Sound) -> list[object]:
    channels, rate = sound["channels"], sound["sample_rate"]
    return [
        sound["layout"],
        sound["immersive"] and "Atmos or IAB",
        channels and counted(channels, "channel"),
        rate and f"{rate / 1000:g} kHz",
    ]


def summary(status: Status) -> str:
    counts = {
        "composition": len(status["compositions"]),
        "package": len(status["packages"]),
        "volume": len(status["volumes"]),
        "KDM": len(status["kdms"]),
    }
    return ", ".join(counted(number, noun) for noun, number in counts.items())


def state(entry: AssetEntry | PackageEntry | CompositionEntry) -> Word:
    if entry["cause"] and entry["state"] in ("incomplete", "missing"):
        return Word(*_CAUSES[entry["cause"]])
    return Word(*_STATES[entry["state"]])


def keys(entry: AnswerEntry) -> Word:
    return Word(*_KEYS[entry["keys"]])


def signature(entry: Signed) -> Word:
    if entry["signature"] == "invalid":
        return Word("invalid", "bad")
    if entry["signature"] == "unsigned":
        return Word("unsigned", "open")
    if entry["trusted"] is None:
        return Word("valid", "good")
    return Word("trusted", "good") if entry["trusted"] else Word("untrusted", "warn")


def signer(entry: Signed) -> str:
    return plain(entry["signer"]["name"]) if entry["signer"] else ""


def facts(composition: CompositionEntry) -> list[str]:
    rate, seconds = composition["frame_rate"], composition["duration"]
    described = [
        plain(composition["kind"] or "")[:20],
        running_time(seconds) if seconds is not None else "",
        f"{rate:g} fps" if rate else "",
        "3D" if composition["stereoscopic"] else "2D",
        "encrypted" if composition["encrypted"] else "",
    ]
    return list(filter(None, described))


def kdm_window(kdm: KdmEntry, moment: datetime) -> Word:
    start, end = map(datetime.fromisoformat, (kdm["not_before"], kdm["not_after"]))
    if kdm["window"] == "future":
        return Word(f"opens {relative_time(start, moment)}", "warn")
    if kdm["window"] == "expired":
        return Word(f"ended {relative_time(end, moment)}", "bad")
    return Word(f"ends {relative_time(end, moment)}", "open" if kdm_caveat(kdm) else "good")


def kdm_caveat(kdm: KdmEntry) -> str:
    """Why a KDM is of no use here, whatever its window."""
    if kdm["signature"] != "valid":
        return "bad signature"
    return "not our server" if kdm["for_us"] is False else ""


def in_short(code: str) -> str:
    """A problem, blocker or caution in two or three words."""
    return code_named(code).short


def is_about(entry: FindingEntry | ProblemEntry, topic: Topic) -> bool:
    return code_named(entry["code"]).topic is topic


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


def title(show: ShowEntry) -> str:
    """All that its row says about its film."""
    return f"{show['film']} ({show['marks']})" if show["marks"] else show["film"]


def versions(show: ShowEntry) -> list[str]:
    """The names of the films that were taken, unless the row has that name itself."""
    titles = {each["id"]: each["title"] for each in show["candidates"]}
    names = [titles[each] for each in show["compositions"]]
    if len(names) > 1:
        return [f"{number}. {name}" for number, name in enumerate(names, 1)]
    return [name for name in names if name != show["film"]]


def alias_lines(show: ShowEntry, finding: FindingEntry) -> list[tuple[str, str]]:
    """Where an alias settles this finding: each candidate's name, and its line for the file."""
    if not is_about(finding, Topic.TITLE) or (show["alias_line"] and not show["composition"]):
        return []
    films = [each for each in show["candidates"] if each["alias"]][:_MOST_ALIAS_LINES]
    names = Counter(each["title"] for each in films)
    return [
        (
            each["title"] + (f" from {each['source']}" if names[each["title"]] > 1 else ""),
            each["alias"] or "",
        )
        for each in films
    ]


def screen(show: ShowEntry) -> str:
    """Its label, or else what was typed for it."""
    return str(
        show["screen"] or (show["typed_screen"] and f"screen {quoted(show['typed_screen'])}")
    )


def start(show: ShowEntry) -> datetime | None:
    """In local time."""
    return datetime.fromisoformat(show["start"]).astimezone() if show["start"] else None


def show_place(show: ShowEntry) -> str:
    """When and where a show is, as far as its row can be read."""
    when = short_time(begins) if (begins := start(show)) else f"Line {show['line']}"
    return ", ".join(filter(None, [when, screen(show)]))


def count_shows(status: Status) -> str:
    states = Counter(each["ready"] for each in status["shows"])
    words = [f"{states['yes']:,} of {counted(states.total(), 'show')} ready"]
    for number, word in ((states["no"], "not ready"), (states["unchecked"], "not checked yet")):
        words += [f"{number:,} {word}"] if number else []
    return ", ".join(words)
