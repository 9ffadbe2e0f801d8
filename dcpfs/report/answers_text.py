"""What `ready` prints: a line for each film or each show, and the KDMs to ask for."""

from collections.abc import Iterable, Iterator

from dcpfs.codes import Topic
from dcpfs.report import film_words, key_requests, wording
from dcpfs.report.shows_text import Findings, show_lines
from dcpfs.report.terminal import film_lines
from dcpfs.report.wording import Word
from dcpfs.report.wrapping import Style, joined, section
from dcpfs.status.document import ProblemEntry, Status


def render_films(status: Status, style: Style, *, quiet: bool = False) -> str:
    """For a mount with a schedule, the shows that are not ready follow its films."""
    lines, findings = [], Findings(style)
    for each in status["compositions"]:
        if not (quiet and film_words.will_play(each, status)):
            lines += film_lines(each, status, style)
            lines += findings.first_of(
                film_words.blockers(each, status) or film_words.cautions(each, status)
            )
    # These have no film to stand under.
    lines += _also([*status["left_out"], *_bad_settings(status)], style)
    stopped = [each for each in status["shows"] if each["ready"] != "yes"]
    lines += section(f"{wording.count_shows(status)}.", show_lines(stopped, style), style)
    requests = key_requests.for_shows(status).values()
    unplayable = [each for each in status["compositions"] if not film_words.will_play(each, status)]
    asked = requests or key_requests.for_films(status | {"compositions": unplayable})
    heading = f"{film_words.count(status)}, for {wording.moment(status)}."
    return _answer(heading, lines + _requests(asked, style), status, style, quiet)


def render_shows(status: Status, style: Style, *, quiet: bool = False) -> str:
    shows = [each for each in status["shows"] if not (quiet and each["ready"] == "yes")]
    lines = [*show_lines(shows, style), *_also(_bad_settings(status), style)]
    lines += _requests(key_requests.for_shows(status).values(), style)
    heading = f"{wording.count_shows(status)}, from {wording.moment(status)}."
    return _answer(heading, lines, status, style, quiet)


def _answer(heading: str, lines: list[str], status: Status, style: Style, quiet: bool) -> str:
    """With `quiet`, a good day has no word at all, so that cron sends no mail."""
    if quiet and not lines:
        return ""
    notices = [line for each in wording.notices(status) for line in style.lines([each])]
    return joined([*style.lines([Word(heading, "heading")]), *lines, *notices])


def _bad_settings(status: Status) -> list[ProblemEntry]:
    return [each for each in status["problems"] if wording.is_about(each, Topic.SETTINGS)]


def _also(problems: Iterable[ProblemEntry], style: Style) -> Iterator[str]:
    for problem in problems:
        yield from style.lines([f"Also: {problem['message']}"], 2, 4)


def _requests(requests: Iterable[str], style: Style) -> list[str]:
    lines = (line for each in requests for line in style.lines([each], 2, 4))
    return section("KDMS TO ASK FOR", lines, style)
