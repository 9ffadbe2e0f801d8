"""The KDMs to ask for, each with all that its distributor will want to know."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from dcpfs.codes import Topic
from dcpfs.report import film_words
from dcpfs.report.wording import is_about
from dcpfs.status.document import CompositionEntry, Status
from dcpfs.text import local_time, quoted


def for_shows(status: Status) -> dict[tuple[str, str], str]:
    """By the film's Id and the screen: a sentence about the shows that no KDM opens."""
    starts = defaultdict(list)
    for show in status["shows"]:
        for each in show["blockers"]:
            if is_about(each, Topic.KEY) and show["start"]:
                starts[each["composition"] or "", show["screen"] or ""].append(show["start"])
    by_id = {each["id"]: each for each in status["compositions"]}
    return {
        (film, label): _request(by_id[film], label, times)
        for (film, label), times in starts.items()
        if film in by_id
    }


def for_films(status: Status) -> Iterator[str]:
    for film in status["compositions"]:
        for label, answer in film_words.labelled_answers(film, status):
            if any(is_about(each, Topic.KEY) for each in answer["blockers"]):
                yield _request(film, label, [])


def _request(film: CompositionEntry, label: str, starts: list[str]) -> str:
    parts = [f"{quoted(film['title'])}, CPL Id {film['id']}"]
    if servers := [each["name"] for each in film["servers"] if each["label"] == label]:
        parts.append(f"for the server {' and '.join(servers)} ({label})")
    if starts:
        first, last = (local_time(datetime.fromisoformat(starts[each])) for each in (0, -1))
        one = first == last
        parts.append(f"one show on {first}" if one else f"first show {first}, last show {last}")
    return f"{', '.join(parts)}."
