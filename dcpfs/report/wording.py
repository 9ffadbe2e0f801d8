"""How the status reads to a person. The text and the page both say it this way."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from dcpfs.problems import CODES, Weight
from dcpfs.report.status import Status
from dcpfs.text import counted, plain, relative_time, running_time

Tone = Literal["good", "open", "warn", "bad"]

_FOLD_FROM = 3
_STATES: dict[str, tuple[str, Tone]] = {
    "verified": ("verified", "good"),
    "unverified": ("unchecked", "open"),
    "unverifiable": ("no hash", "warn"),
    "incomplete": ("incomplete", "bad"),
    "missing": ("missing", "bad"),
    "damaged": ("damaged", "bad"),
}
_KEYS: dict[str, tuple[str, Tone]] = {
    "not-needed": ("not needed", "good"),
    "ok": ("ok", "good"),
    "no-kdm": ("no KDM", "bad"),
    "bad-signature": ("edited KDM", "bad"),
    "wrong-recipient": ("not ours", "bad"),
    "missing-keys": ("lacks keys", "bad"),
    "not-yet-valid": ("not yet", "warn"),
    "expired": ("expired", "bad"),
}


@dataclass(frozen=True, slots=True)
class Word:
    text: str
    tone: Tone


@dataclass(frozen=True, slots=True)
class Item:
    """One line of what needs doing, standing for one problem or for many of a kind."""

    tone: Tone
    message: str
    others: tuple[str, ...] = ()

    @property
    def more(self) -> str:
        return f"And {len(self.others):,} more like this in the same place." if self.others else ""


def items(status: Status, *weights: Weight) -> list[Item]:
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for problem in status["problems"]:
        if CODES[problem["code"]][0] in weights:
            groups[problem["code"], problem["origin"]].append(problem["message"])
    lines = []
    for (code, _), messages in groups.items():
        tone: Tone = "bad" if CODES[code][0] is Weight.ERROR else "warn"
        if len(messages) >= _FOLD_FROM:
            lines.append(Item(tone, messages[0], tuple(messages[1:])))
        else:
            lines += [Item(tone, message) for message in messages]
    return lines


def to_do(status: Status) -> list[Item]:
    return items(status, Weight.ERROR, Weight.ACTION)


def notes(status: Status) -> list[Item]:
    return items(status, Weight.NOTE)


def all_clear(status: Status) -> str:
    """What to say when nothing needs doing. It must not promise what has not been checked."""
    unchecked = sum(package["state"] == "unverified" for package in status["packages"])
    if not status["packages"] and not status["kdms"]:
        return "Nothing has arrived yet."
    if unchecked:
        return (
            f"Nothing so far. {counted(unchecked, 'package')} not yet checked to the end: "
            "run `dcpfs verify` to be sure."
        )
    return "Nothing. Every package is verified." if status["packages"] else "Nothing."


def summary(status: Status) -> str:
    nouns = {
        "compositions": "composition",
        "packages": "package",
        "volumes": "volume",
        "kdms": "KDM",
    }
    return ", ".join(counted(len(status[key]), noun) for key, noun in nouns.items())


def state(entry: Status) -> Word:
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
