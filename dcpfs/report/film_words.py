"""How a film stands across the screens, in words. The text and the page both say it this way."""

from collections import Counter

from dcpfs.codes import Topic
from dcpfs.report import wording
from dcpfs.report.wording import Word
from dcpfs.status.document import AnswerEntry, CompositionEntry, FindingEntry, ServerEntry, Status
from dcpfs.text import counted, plain

_NO_KEY = "no-kdm", "wrong-recipient"
_FOR_VERSION = Word("original", "open")
FROM_PACKAGES = (
    "Ingest this version and its original from packages/. A server may refuse the unsigned "
    "Packing List that joins them under compositions/."
)


def screens_of(film: CompositionEntry, status: Status) -> list[ServerEntry]:
    """Its answers on the screens that were asked about."""
    return [each for each in film["servers"] if each["label"] in status["screens"]]


def labelled_answers(film: CompositionEntry, status: Status) -> list[tuple[str, AnswerEntry]]:
    """Those that matter, each with its screen's label, or "" where there are no screens.

    An original needs no key where it only lends files to a version.
    """
    answers: list[tuple[str, AnswerEntry]] = [(s["label"], s) for s in screens_of(film, status)]
    return [(label, each) for label, each in answers or [("", film)] if not _only_lends(each)]


def _answers(film: CompositionEntry, status: Status) -> list[AnswerEntry]:
    return [each for _, each in labelled_answers(film, status)]


def _only_lends(answer: AnswerEntry) -> bool:
    is_about_keys = (wording.is_about(each, Topic.KEY) for each in answer["blockers"])
    return bool(answer["kept_for"]) and all(is_about_keys)


def ready(film: CompositionEntry, status: Status) -> Word:
    """A film that plays on only some screens never looks like one that plays on all."""
    answers = _answers(film, status)
    playing = [each for each in answers if each["ready"] != "no"]
    screens = len(screens_of(film, status))
    if not answers:
        return _FOR_VERSION
    if playing and len(playing) < screens and playing[0]["ready"] == "yes":
        return Word(f"on {len(playing)} of {screens}", "warn")
    return wording.ready((playing or answers)[0])


def will_play(film: CompositionEntry, status: Status) -> bool:
    """On some screen, or on each that was asked for by name."""
    if status["screens_named"]:
        return all(each["ready"] == "yes" for each in screens_of(film, status))
    return film["ready"] == "yes"


def count(status: Status) -> str:
    words = Counter(ready(each, status).text for each in status["compositions"])
    on_some = sum(number for text, number in words.items() if text.startswith("on "))
    parts = [f"{words['ready']:,} of {words.total() - words[_FOR_VERSION.text]:,} ready"]
    for number, what in (
        (on_some, "on some screens only"),
        (words["NOT READY"], "not ready"),
        (words["unchecked"], "not checked yet"),
    ):
        parts += [f"{number:,} {what}"] if number else []
    return ", ".join(parts)


def key_on(server: ServerEntry) -> Word:
    """Its key on one screen. A KDM for another screen is none at all to this one."""
    if _only_lends(server):
        return Word("not needed", "open")
    if any(each["code"] == "key-ends-in-show" for each in server["cautions"]):
        return Word("ends mid-film", "warn")
    return Word("no KDM", "bad") if server["keys"] in _NO_KEY else wording.keys(server)


def blockers(film: CompositionEntry, status: Status) -> list[FindingEntry]:
    return _distinct([found for each in _answers(film, status) for found in each["blockers"]])


def cautions(film: CompositionEntry, status: Status) -> list[FindingEntry]:
    """Those of each screen that could play it, or else its own."""
    playing = [each for each in screens_of(film, status) if each["ready"] != "no"]
    return _distinct(
        [found for each in playing for found in each["cautions"]] if playing else film["cautions"]
    )


def _distinct(findings: list[FindingEntry]) -> list[FindingEntry]:
    return list({each["message"]: each for each in findings}.values())


def remarks(film: CompositionEntry, status: Status) -> list[Word]:
    """What stands on a film's own line, after its title."""
    found = [wording.state(film)] if film["state"] in ("damaged", "incomplete") else []
    answers, servers = _answers(film, status), screens_of(film, status)
    if not answers:
        found.append(Word("only here for its version", "open"))
    elif film["encrypted"] and servers:
        keys = [(each["label"], key_on(each)) for each in servers]
        if len(keys) > 1 and len({word for _, word in keys}) == 1:
            keys = [("all screens", keys[0][1])]
        found += [Word(f"{plain(label)}: {word.text}", word.tone) for label, word in keys]
    elif wording.keys(film).tone != "good":
        found.append(wording.keys(film))
    if (stops := blockers(film, status)) and all(word.tone == "good" for word in found):
        found.insert(0, Word(wording.in_short(stops[0]["code"]), "bad"))
    if number := len(cautions(film, status)):
        found.append(Word(counted(number, "caution"), "warn"))
    return found


def needs_packages(film: CompositionEntry) -> bool:
    """Whether FROM_PACKAGES applies to it."""
    return bool(film["encrypted"] and film["borrows_from"])
