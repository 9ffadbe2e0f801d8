"""How the status reads to a person. The text and the page both say it this way."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from dcpfs.problems import CODES, Weight
from dcpfs.report.entries import Status
from dcpfs.text import byte_size, counted, listed, plain, quoted, relative_time, running_time

Tone = Literal["good", "open", "warn", "bad"]

_FOLD_FROM = 3
# Blockers whose codes start so have a problem that says the same.
_TOLD = "asset-", "key-", "signature-"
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


@dataclass(frozen=True, slots=True)
class Item:
    """One line of what needs doing, standing for one problem or for many of a kind."""

    tone: Tone
    message: str
    others: tuple[str, ...] = ()
    where: str = " in the same place"

    @property
    def more(self) -> str:
        return f"And {len(self.others):,} more like this{self.where}." if self.others else ""


def _folded(groups: dict[tuple[str, str], list[str]], tone: Tone | None = None) -> list[Item]:
    lines = []
    for (code, origin), messages in groups.items():
        shade: Tone = tone or ("bad" if CODES[code][0] is Weight.ERROR else "warn")
        if len(messages) >= _FOLD_FROM:
            more = tuple(messages[1:])
            lines.append(Item(shade, messages[0], more, " in the same place" if origin else ""))
        else:
            lines += [Item(shade, message) for message in messages]
    return lines


def _problems(status: Status, *weights: Weight, urgent: bool = False) -> list[Item]:
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for problem in status["problems"]:
        weight = CODES[problem["code"]][0]
        if weight in weights and problem["urgent"] == urgent:
            origin = "" if weight is Weight.NOTE else problem["origin"]
            groups[problem["code"], origin].append(problem["message"])
    return _folded(groups)


def _findings(status: Status, pick: Callable[[Status], Iterable[Status]], tone: Tone) -> list[Item]:
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for each in status["compositions"]:
        for code, message in dict.fromkeys((f["code"], f["message"]) for f in pick(each)):
            groups[code, ""].append(f"{quoted(each['title'])}: {message}")
    return _folded(groups, tone)


def _untold_blockers(composition: Status) -> list[Status]:
    return [each for each in composition["blockers"] if not each["code"].startswith(_TOLD)]


def screen_blockers(composition: Status) -> list[Status]:
    """Those of screens that have a KDM for it. Where another screen has none, it is not booked."""
    booked = (s for s in composition["servers"] if s["keys"] not in ("wrong-recipient", "no-kdm"))
    return [b for each in booked for b in each["blockers"] if b not in composition["blockers"]]


def cautions(composition: Status) -> list[Status]:
    """Its own, and those of each screen that could play it."""
    playing = (each for each in composition["servers"] if each["ready"] != "no")
    others = [c for each in playing for c in each["cautions"] if c not in composition["cautions"]]
    return [*composition["cautions"], *others]


def to_do(status: Status) -> list[Item]:
    """The most urgent first."""
    return [
        *_problems(status, Weight.ERROR, Weight.ACTION, urgent=True),
        *_findings(status, _untold_blockers, "bad"),
        *_findings(status, screen_blockers, "warn"),
        *_problems(status, Weight.ERROR, Weight.ACTION),
        *_findings(status, cautions, "warn"),
    ]


def notes(status: Status) -> list[Item]:
    return [Item("warn", each) for each in status["notices"]] + _problems(status, Weight.NOTE)


def count(status: Status) -> str:
    states = Counter(each["ready"] for each in status["compositions"])
    words = [f"{states['yes']:,} of {len(status['compositions']):,} ready"]
    for key, word in (("no", "not ready"), ("unchecked", "not checked yet")):
        words += [f"{states[key]:,} {word}"] if states[key] else []
    return ", ".join(words)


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
    return Word(*_READY[entry["ready"]])


def remarks(composition: Status) -> list[Word]:
    """What stands on a film's own line, after its title."""
    found = [state(composition)] if composition["state"] in ("damaged", "incomplete") else []
    servers = composition["servers"] if composition["encrypted"] else []
    for server in servers:
        word = keys(server)
        if any(each["code"] == "key-ends-in-show" for each in server["cautions"]):
            word = Word("ends mid-film", "warn")
        found.append(Word(f"{plain(server['label'])}: {word.text}", word.tone))
    if not servers and keys(composition).tone != "good":
        found.append(keys(composition))
    if composition["ready"] == "no" and all(word.tone == "good" for word in found):
        found.insert(0, Word(composition["blockers"][0]["code"].replace("-", " "), "bad"))
    if number := len(cautions(composition)):
        found.append(Word(counted(number, "caution"), "warn"))
    return found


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
        "Standard": [_STANDARDS.get(composition["standard"])],
        "Picture": [
            picture.get("shape") != "other" and picture.get("shape"),
            picture and f"{picture['width']}x{picture['height']}",
            area and f"{area['width']}x{area['height']} without its bars",
            peak and f"up to {peak:.3g} Mbit/s",
        ],
        "Sound": [
            sound.get("layout"),
            sound and counted(sound["channels"], "channel"),
            rate and f"{rate / 1000:g} kHz",
        ],
        **{kind.title(): tags for kind, tags in languages.items()},
        "Credits at": [credits_at is not None and running_time(int(credits_at))],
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
