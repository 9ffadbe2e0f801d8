"""The KDMs to ask for, each with all that its distributor will want to know."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from dcpfs.report import film_words
from dcpfs.status.entries import Status
from dcpfs.text import local_time, quoted


def for_shows(status: Status) -> dict[tuple[str, str], str]:
    """By the film's Id and the screen: a sentence about the shows that no KDM opens."""
    starts = defaultdict(list)
    for show in status["shows"]:
        for each in show["blockers"]:
            if each["code"].startswith("key-"):
                starts[each["composition"], show["screen"]].append(show["start"])
    by_id = {each["id"]: each for each in status["compositions"]}
    return {
        (film, label): _request(by_id[film], label, times)
        for (film, label), times in starts.items()
        if film in by_id
    }


def for_films(status: Status) -> Iterator[str]:
    for film in status["compositions"]:
        for answer in film_words.answers_of(film, status):
            if any(each["code"].startswith("key-") for each in answer["blockers"]):
                yield _request(film, answer.get("label"), [])


def _request(film: Status, label: str | None, starts: list[str]) -> str:
    parts = [f"{quoted(film['title'])}, CPL Id {film['id']}"]
    if servers := [each["name"] for each in film["servers"] if each["label"] == label]:
        parts.append(f"for the server {' and '.join(servers)} ({label})")
    if starts:
        first, last = (local_time(datetime.fromisoformat(starts[each])) for each in (0, -1))
        one = first == last
        parts.append(f"one show on {first}" if one else f"first show {first}, last show {last}")
    return f"{', '.join(parts)}."
