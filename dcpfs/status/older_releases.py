"""The status of a mount that runs an earlier release. An upgrade leaves the service running."""

from dcpfs.status.entries import Status

_OUTDATED = "This mount runs an older dcpfs, which {}. Restart it between shows."
_NO_INSPECTION = {
    "code": "mount-outdated",
    "message": _OUTDATED.format("does not look inside track files"),
}
_NO_MARKS = {
    "code": "mount-outdated",
    "message": _OUTDATED.format("may take another film or version for a title"),
    "composition": None,
}


def knows_schedules(status: Status) -> bool:
    return "shows" in status


def completed(status: Status) -> Status:
    """With the keys that it lacks, and a caution for the checks that it has not made."""
    if not knows_schedules(status):
        status = _with_cards(status)
    sources = {each["id"]: each["sources"] for each in status["packages"]}
    for film in status["compositions"]:
        film.setdefault("full_title", None)
        film["source"] = next(iter(sources.get(film["package"], ())), None)
        if film["sound"]:
            film["sound"].setdefault("immersive", None)
    for problem in (*status["problems"], *status["left_out"]):
        problem["compositions"] = []
    for show in status["shows"]:
        _complete_show(show)
    return status | {"aliases": None, "unused_columns": []}


def _complete_show(show: Status) -> None:
    film = show["composition"]
    show |= {"marks": "", "alias_line": None, "matched_by": film and "title"}
    show["compositions"] = [film] if film else []
    for each in show["candidates"]:
        each |= {"alias": None, "source": None}
    for each in (*show["blockers"], *show["cautions"]):
        each["composition"] = None if each["code"].startswith(("row-", "screen-")) else film
    show["cautions"] += [_NO_MARKS] if film else []


def _with_cards(status: Status) -> Status:
    """For a release from before schedules and film cards."""
    labels = [server["label"] for film in status["compositions"] for server in film["servers"]]
    for kdm in status["kdms"]:
        kdm["screens"] = []
    for film in status["compositions"]:
        film |= dict.fromkeys(("standard", "picture", "sound", "languages", "credits_at"))
        for answer in (film, *film["servers"]):
            answer["cautions"].append(_NO_INSPECTION)
            answer |= {"best_kdm": answer.get("best_kdm"), "key_ends": None, "kept_for": []}
    for asset in (asset for package in status["packages"] for asset in package["assets"]):
        for each in asset["bad_ranges"]:
            each |= dict.fromkeys(("first_frame", "last_frame", "place"))
    programme = {"screens": list(dict.fromkeys(labels)), "schedule": None, "shows": []}
    return status | {"wait": 0, "notices": [], "left_out": [], "screens_named": False} | programme
