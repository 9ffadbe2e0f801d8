"""What needs doing: first what stops a coming show, then keys by screen, then all the rest."""

import os
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from dcpfs.codes import CODES, Topic, Weight
from dcpfs.readiness.all_codes import code_named
from dcpfs.report import film_words, key_requests, show_causes, wording
from dcpfs.report.show_causes import ShowCause
from dcpfs.report.wording import Tone
from dcpfs.status.document import AnswerEntry, FindingEntry, ProblemEntry, Status
from dcpfs.text import counted, quoted, short_time, when

SOON = timedelta(hours=48)
# This many of a kind become one item.
_FOLD_FROM = 3
_MOST_DETAILS = 8


class Item(NamedTuple):
    """One line, and the detail behind it."""

    tone: Tone
    line: str
    # Whole messages. There are none where the line says it all.
    details: tuple[str, ...] = ()
    # Further messages of the same kind, which only the page has room for.
    others: tuple[str, ...] = ()
    # The films that may be meant, each with the line for the aliases that would say so.
    aliases: tuple[tuple[str, str], ...] = ()

    @property
    def more(self) -> str:
        return f"And {len(self.others):,} more like this." if self.others else ""


def to_do(status: Status) -> list[Item]:
    """One cause is one item: what a show's item tells is not told again under its film."""
    # A read that waits for a volume has stopped already. Without a schedule, any film may be next.
    prompts = {"volume-wanted"} if status["shows"] else {"volume-wanted", "volume-missing"}
    first = [each for each in status["problems"] if each["code"] in prompts]
    rest = [each for each in status["problems"] if each["code"] not in prompts]
    stops, doubts = show_causes.of_blockers(status), show_causes.of_cautions(status)
    behind = {id(problem) for each in stops for problem in each.problems_among(rest)}
    untold = [each for each in rest if id(each) not in behind]
    requests = key_requests.for_shows(status)
    cautions = [
        (found, film["title"])
        for film in status["compositions"]
        for found in film_words.cautions(film, status)
    ]
    return [
        *_problems(first, status),
        *(_show_item(each, "bad", rest, requests) for each in stops),
        *_keys(status, requests),
        *_problems((each for each in untold if each["urgent"]), status),
        *_findings(_untold_blockers(status, stops), "bad"),
        *(_show_item(each, "warn", [], {}) for each in doubts),
        *_problems((each for each in untold if not each["urgent"]), status),
        *_findings(cautions, "warn"),
    ]


def notes(status: Status) -> list[Item]:
    """Oddities that were handled. Each is its whole message."""
    groups = defaultdict(list)
    for each in status["problems"]:
        if code_named(each["code"]).weight is Weight.NOTE:
            groups[each["code"]].append(each["message"])
    items = [Item("warn", notice) for notice in wording.notices(status)]
    for first, *rest in groups.values():
        if len(rest) + 1 >= _FOLD_FROM:
            items.append(Item("warn", first, (), tuple(rest)))
        else:
            items += [Item("warn", message) for message in (first, *rest)]
    return items


def _show_item(
    cause: ShowCause, tone: Tone, problems: list[ProblemEntry], requests: dict[tuple[str, str], str]
) -> Item:
    (show, *later), found = cause.shows, cause.findings[0]
    more = f" (+{counted(len(later), 'show')})" if later else ""
    what = wording.in_short(found["code"])
    line = f"{wording.show_place(show)}{more}: {what}: {wording.title(show)}"
    messages = [each["message"] for each in cause.problems_among(problems)]
    messages = messages or [each["message"] for each in cause.findings]
    request = requests.get((found["composition"] or "", show["screen"] or ""))
    if request and wording.is_about(found, Topic.KEY):
        messages.append(f"The distributor needs to know: {request}")
    others = tuple(f"{wording.show_place(each)}: the same." for each in later)
    aliases = tuple(wording.alias_lines(show, found))
    return Item(tone, line, tuple(dict.fromkeys(messages))[:_MOST_DETAILS], others, aliases)


def _untold_blockers(status: Status, stops: list[ShowCause]) -> Iterator[tuple[FindingEntry, str]]:
    """With each film's title: those that no show, no problem and no item about a key tells."""
    told = {(found["composition"], found["code"]) for each in stops for found in each.findings}
    for problem in status["problems"]:
        if blocker := code_named(problem["code"]).blocker:
            told |= {(film, blocker) for film in problem["compositions"]}
    for film in status["compositions"]:
        for found in film_words.blockers(film, status):
            if (film["id"], found["code"]) not in told and not wording.is_about(found, Topic.KEY):
                yield found, film["title"]


def _keys(status: Status, told: Container[tuple[str, str]]) -> Iterator[Item]:
    """With a schedule, a key that is lacking matters only for a show, which has its own item.

    `told` has the films and screens whose key such an item is about.
    """
    now = datetime.fromisoformat(status["at"])
    ending: dict[str, list[Item]] = defaultdict(list)
    # By screen, and then by cause: a KDM that has expired is not one that opens tomorrow.
    lacking: dict[str, dict[str, list[Item]]] = defaultdict(lambda: defaultdict(list))
    encrypted = [film for film in status["compositions"] if film["encrypted"]]
    # A film that has a key for some other screen is likelier to be on the programme.
    for film in sorted(encrypted, key=lambda f: (f["keys"] != "ok", _end(f) or now)):
        title = film["title"]
        for label, answer in film_words.labelled_answers(film, status):
            end = _end(answer)
            screen = f"{label}: " if label else ""
            if (
                answer["keys"] == "ok"
                and end
                and end - now < SOON
                and (film["id"], label) not in told
            ):
                detail = f"{quoted(title)} has a KDM that ends {when(end, now)}."
                detail += f" {CODES['key-ends-soon'].advice}"
                line = f"{screen}KDM ends {short_time(end)}: {title}"
                ending[label].append(Item("warn", line, (detail,)))
            for found in () if status["shows"] else answer["blockers"]:
                if wording.is_about(found, Topic.KEY):
                    cause = wording.in_short(found["code"])
                    line = f"{screen}{cause}: {title}"
                    detail = f"{quoted(title)}: {found['message']}"
                    lacking[label][cause].append(Item("bad", _capital(line, label), (detail,)))
    for label in dict.fromkeys([*status["screens"], ""]):
        yield from ending[label]
        screen = f"{label}: " if label else ""
        for cause, items in lacking[label].items():
            yield from _folded(items, _capital(f"{screen}{cause}: {len(items):,} films", label))


def _end(answer: AnswerEntry) -> datetime | None:
    return datetime.fromisoformat(answer["key_ends"]) if answer["key_ends"] else None


def _problems(problems: Iterable[ProblemEntry], status: Status) -> list[Item]:
    titles = defaultdict(set)
    for package in status["packages"]:
        for source in package["sources"]:
            titles[source].add(package["title"])
    groups = defaultdict(list)
    for problem in problems:
        code, origin = problem["code"], problem["origin"]
        weight, names = code_named(code).weight, titles[origin]
        if weight is Weight.NOTE or wording.is_about(problem, Topic.KEY):
            continue
        tone: Tone = "bad" if weight is Weight.ERROR else "warn"
        subject = min(names) if len(names) == 1 else os.path.basename(origin)
        line = f"{wording.sentence(code)}: {subject}"
        is_order = code in ("volume-wanted", "volume-missing")  # "Connect volume 2 of 2 of …"
        groups[wording.in_short(code), origin].append(
            Item(tone, problem["message"] if is_order else line, (problem["message"],))
        )
    return [item for same in groups.values() for item in _folded(same)]


def _findings(found: Iterable[tuple[FindingEntry, str]], tone: Tone) -> Iterator[Item]:
    groups = defaultdict(list)
    for finding, title in found:
        line = f"{wording.sentence(finding['code'])}: {title}"
        detail = f"{quoted(title)}: {finding['message']}"
        groups[finding["code"]].append(Item(tone, line, (detail,)))
    return (item for same in groups.values() for item in _folded(same))


def _folded(items: list[Item], line: str = "") -> list[Item]:
    """For items of one cause. Two with the same line would look like one thing said twice."""
    if len(items) < _FOLD_FROM:
        is_repeat = len(items) > 1 and len({each.line for each in items}) == 1
        details = tuple(dict.fromkeys(detail for each in items for detail in each.details))
        return [items[0]._replace(details=details)] if is_repeat else items
    first, others = items[0], tuple(detail for each in items[1:] for detail in each.details)
    what, _, subject = first.line.partition(": ")
    return [first._replace(line=line or f"{what} ({len(items):,}): {subject}", others=others)]


def _capital(text: str, unless: str = "") -> str:
    """A screen's label at the start of a line keeps its own case."""
    return text if unless else text[:1].upper() + text[1:]
