"""The status of a mount that runs an earlier release. An upgrade leaves the service running.

Such a status lacks some keys of its type until `completed` has put them in.
"""

from dcpfs.codes import Topic
from dcpfs.readiness.all_codes import code_named
from dcpfs.readiness.doubts import finding
from dcpfs.status.document import AnswerEntry, ShowEntry, Status
from dcpfs.status.entries import finding_entry

_OLDER = "This mount runs an older dcpfs, which"
_NO_INSPECTION = finding("mount-outdated", f"{_OLDER} does not look inside track files.")
_NO_MARKS = finding("mount-outdated", f"{_OLDER} may take another film or version for a title.")


def knows_schedules(status: Status) -> bool:
    return "shows" in status


def completed(status: Status) -> Status:
    """With the keys that it lacks, and a caution for the checks that it has not made."""
    if not knows_schedules(status):
        _add_cards_and_screens(status)
    sources = {each["id"]: each["sources"] for each in status["packages"]}
    for film in status["compositions"]:
        film.setdefault("full_title", None)
        film["source"] = next(iter(sources.get(film["package"] or "", ())), None)
        if film["sound"]:
            film["sound"].setdefault("immersive", None)
    for problem in (*status["problems"], *status["left_out"]):
        problem["compositions"] = [
            film["id"]
            for film in status["compositions"]
            for package in (film["package"] or "", *film["borrows_from"])
            if problem["origin"] in sources.get(package, ())
        ]
    for show in status["shows"]:
        _add_matching(show)
    return status | {"aliases": None, "unused_columns": []}


def _add_matching(show: ShowEntry) -> None:
    film = show["composition"]
    show |= {"marks": "", "alias_line": None, "matched_by": film and "title"}
    show["compositions"] = [film] if film else []
    for candidate in show["candidates"]:
        candidate |= {"alias": None, "source": None}
    for each in (*show["blockers"], *show["cautions"]):
        each["composition"] = None if code_named(each["code"]).topic is Topic.ROW else film
    if film:
        show["cautions"].append({**finding_entry(_NO_MARKS), "composition": None})


def _add_cards_and_screens(status: Status) -> None:
    """For a release from before schedules and film cards."""
    labels = [server["label"] for film in status["compositions"] for server in film["servers"]]
    status |= {"screens": list(dict.fromkeys(labels)), "screens_named": False, "wait": 0}
    status |= {"schedule": None, "shows": [], "notices": [], "left_out": []}
    for kdm in status["kdms"]:
        kdm["screens"] = []
    for film in status["compositions"]:
        film |= {"standard": None, "picture": None, "sound": None}
        film |= {"languages": None, "credits_at": None}
        answers: list[AnswerEntry] = [film, *film["servers"]]
        for answer in answers:
            answer["cautions"].append(finding_entry(_NO_INSPECTION))
            answer |= {"best_kdm": answer.get("best_kdm"), "key_ends": None, "kept_for": []}
    for asset in (asset for package in status["packages"] for asset in package["assets"]):
        for each in asset["bad_ranges"]:
            each |= {"first_frame": None, "last_frame": None, "place": None}
