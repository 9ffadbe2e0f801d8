"""What needs doing: first what stops a coming show, then keys by screen, then all the rest."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from dcpfs.problems import CODES, Weight
from dcpfs.report import films, wording
from dcpfs.report.entries import Status
from dcpfs.report.wording import Tone
from dcpfs.text import counted, quoted, short_time, when

SOON = timedelta(hours=48)
# This many of a kind become one item.
_FOLD_FROM = 3
# Blockers whose codes start so have a problem, or an item among the keys, that says the same.
_TOLD = "asset-", "key-", "signature-"
# These problems are about one film's key. The items by screen take their place.
_ABOUT_KEYS = {code for code in CODES if code.startswith("key-")} - {"key-file-empty"}


class Item(NamedTuple):
    """One line, and the detail behind it."""

    tone: Tone
    line: str
    # Whole messages. There are none where the line says it all.
    details: tuple[str, ...] = ()
    # Further messages of the same kind, which only the page has room for.
    others: tuple[str, ...] = ()

    @property
    def more(self) -> str:
        return f"And {len(self.others):,} more like this." if self.others else ""


def to_do(status: Status) -> list[Item]:
    # A read that waits for a volume has stopped already. Without a schedule, any film may be next.
    prompts = {"volume-wanted"} if status["shows"] else {"volume-wanted", "volume-missing"}
    first = [each for each in status["problems"] if each["code"] in prompts]
    rest = [each for each in status["problems"] if each["code"] not in prompts]
    titled = [(film["title"], film) for film in status["compositions"]]
    blockers = (
        (found, title)
        for title, film in titled
        for found in films.blockers(film, status)
        if not found["code"].startswith(_TOLD)
    )
    cautions = ((found, title) for title, film in titled for found in films.cautions(film, status))
    return [
        *_problems(first, status),
        *_stopped_shows(status),
        *_keys(status),
        *_problems((each for each in rest if each["urgent"]), status),
        *_findings(blockers, "bad"),
        *_problems((each for each in rest if not each["urgent"]), status),
        *_findings(cautions, "warn"),
    ]


def notes(status: Status) -> list[Item]:
    """Oddities that were handled. Each is its whole message."""
    groups = defaultdict(list)
    for each in status["problems"]:
        if CODES[each["code"]][0] is Weight.NOTE:
            groups[each["code"]].append(each["message"])
    items = [Item("warn", notice) for notice in status["notices"]]
    for first, *rest in groups.values():
        if len(rest) + 1 >= _FOLD_FROM:
            items.append(Item("warn", first, (), tuple(rest)))
        else:
            items += [Item("warn", message) for message in (first, *rest)]
    return items


def _stopped_shows(status: Status) -> Iterator[Item]:
    """The earliest first. Shows that one thing stops share an item."""
    groups = defaultdict(list)
    for show in (each for each in status["shows"] if each["ready"] == "no"):
        code = show["blockers"][0]["code"]
        place = show["screen"] if code.startswith("key-") else None
        groups[show["film"], code, place, code == "row-unreadable" and show["line"]].append(show)
    for show, *later in groups.values():
        code = show["blockers"][0]["code"]
        more = f" (+{counted(len(later), 'show')})" if later else ""
        line = f"{wording.show_place(show)}{more}: {wording.in_short(code)}: {show['film']}"
        others = tuple(f"{wording.show_place(each)}: the same." for each in later)
        yield Item("bad", line, tuple(each["message"] for each in show["blockers"]), others)


def _keys(status: Status) -> Iterator[Item]:
    """With a schedule, a key that is lacking matters only for a show, which has its own item."""
    now = datetime.fromisoformat(status["at"])
    ending: dict[str, list[Item]] = defaultdict(list)
    lacking: dict[str, list[Item]] = defaultdict(list)
    encrypted = [film for film in status["compositions"] if film["encrypted"]]
    # A film that has a key for some other screen is likelier to be on the programme.
    for film in sorted(encrypted, key=lambda f: (f["keys"] != "ok", _end(f) or now)):
        title = film["title"]
        for answer in films.answers_of(film, status):
            label, end = answer.get("label", ""), _end(answer)
            screen = f"{label}: " if label else ""
            if answer["keys"] == "ok" and end and end - now < SOON:
                detail = f"{quoted(title)} has a KDM that ends {when(end, now)}."
                detail += f" {CODES['key-ends-soon'][1]}"
                line = f"{screen}KDM ends {short_time(end)}: {title}"
                ending[label].append(Item("warn", line, (detail,)))
            for found in () if status["shows"] else answer["blockers"]:
                if found["code"].startswith("key-"):
                    line = f"{screen}{wording.in_short(found['code'])}: {title}"
                    detail = f"{quoted(title)}: {found['message']}"
                    lacking[label].append(Item("bad", _capital(line, label), (detail,)))
    for label in dict.fromkeys([*status["screens"], ""]):
        yield from ending[label]
        screen = f"{label}: " if label else ""
        line = f"{screen}{len(lacking[label]):,} films have no working KDM"
        yield from _folded(lacking[label], line)


def _end(answer: Status) -> datetime | None:
    return datetime.fromisoformat(answer["key_ends"]) if answer["key_ends"] else None


def _problems(problems: Iterable[Status], status: Status) -> list[Item]:
    titles = defaultdict(set)
    for package in status["packages"]:
        for source in package["sources"]:
            titles[source].add(package["title"])
    groups = defaultdict(list)
    for problem in problems:
        code, origin = problem["code"], problem["origin"]
        weight, names = CODES[code][0], titles[origin]
        if weight is Weight.NOTE or code in _ABOUT_KEYS:
            continue
        tone: Tone = "bad" if weight is Weight.ERROR else "warn"
        subject = min(names) if len(names) == 1 else os.path.basename(origin)
        line = f"{_capital(wording.in_short(code))}: {subject}"
        is_order = code in ("volume-wanted", "volume-missing")  # "Connect volume 2 of 2 of …"
        groups[code, origin].append(
            Item(tone, problem["message"] if is_order else line, (problem["message"],))
        )
    return [item for same in groups.values() for item in _folded(same)]


def _findings(found: Iterable[tuple[Status, str]], tone: Tone) -> Iterator[Item]:
    groups = defaultdict(list)
    for finding, title in found:
        line = f"{_capital(wording.in_short(finding['code']))}: {title}"
        detail = f"{quoted(title)}: {finding['message']}"
        groups[finding["code"]].append(Item(tone, line, (detail,)))
    return (item for same in groups.values() for item in _folded(same))


def _folded(items: list[Item], line: str = "") -> list[Item]:
    if len(items) < _FOLD_FROM:
        return items
    first, others = items[0], tuple(detail for each in items[1:] for detail in each.details)
    what, _, subject = first.line.partition(": ")
    return [first._replace(line=line or f"{what} ({len(items):,}): {subject}", others=others)]


def _capital(text: str, unless: str = "") -> str:
    """A screen's label at the start of a line keeps its own case."""
    return text if unless else text[:1].upper() + text[1:]
