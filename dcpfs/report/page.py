"""The status as one self-contained HTML page."""

import base64
import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from importlib.resources import files
from itertools import chain

import jinja2
from markupsafe import Markup

from dcpfs.report import film_words, wording
from dcpfs.report.running_sheets import running_sheets
from dcpfs.report.to_do import notes, to_do
from dcpfs.status.document import AssetEntry, KdmEntry, PartEntry, ServerEntry, ShowEntry, Status
from dcpfs.status.merging import in_order_of_time
from dcpfs.text import byte_size, local_time, plain, running_time, short_time

REFRESH_SECONDS = 5
# Windows years away would squeeze this week's into a line, so they run off the edge instead.
_REACH = timedelta(days=21)
_LEAST_REACH = timedelta(days=7)
_MOST_SEGMENTS = 60


@dataclass(frozen=True, slots=True)
class _Timeline:
    """The span of time over which the page draws the KDMs' windows."""

    start: datetime
    end: datetime

    def at(self, moment: datetime) -> float:
        """In percent of its width."""
        return round(min(max((moment - self.start) / (self.end - self.start), 0), 1) * 100, 2)


def render_html(status: Status, *, live: bool = False) -> str:
    moment = datetime.fromisoformat(status["at"])
    script = files("dcpfs.report").joinpath("page.js").read_text()
    packages, kdms = defaultdict(list), defaultdict(list)
    for package in status["packages"]:
        packages[package["id"]].append(package)
    for kdm in status["kdms"]:
        kdms[kdm["cpl"]].append(kdm)
    compositions = status["compositions"]
    encrypted = [each for each in compositions if each["encrypted"]]
    booked = {film for each in status["shows"] for film in each["compositions"]}
    by_id = {each["id"]: each for each in compositions}
    claimed = {each for film in compositions for each in (film["package"], film["id"])}
    return _template().render(
        status=status,
        packages=packages,
        kdms=kdms,
        namesakes=Counter(each["title"] for each in compositions),
        kdms_for=lambda film, label: [k for k in kdms[film["id"]] if label in k["screens"]],
        other_packages=[each for each in status["packages"] if each["id"] not in claimed],
        other_kdms=[each for each in status["kdms"] if each["cpl"] not in claimed],
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        moment=moment,
        timeline=_timeline(status, moment),
        days=_days(status),
        running_sheets=lambda day: running_sheets(in_order_of_time(chain(*day.values())), by_id),
        encrypted=sorted(encrypted, key=lambda each: each["id"] not in booked),
        items=to_do(status),
        notes=notes(status),
        refresh=REFRESH_SECONDS if live else None,
    )


def _days(status: Status) -> dict[str, dict[str, list[ShowEntry]]]:
    """The shows by day and by screen. Each day has every screen, so that the columns line up."""
    days: dict[str, dict[str, list[ShowEntry]]] = {}
    for show in status["shows"]:
        start = wording.start(show)
        day = f"{start:%A} {start.day} {start:%B %Y}" if start else "Rows that cannot be read"
        screens = days.setdefault(day, {label: [] for label in status["screens"]})
        screens.setdefault(wording.screen(show) or "No screen", []).append(show)
    return days


def _key_dates(server: ServerEntry, kdms: list[KdmEntry]) -> str:
    """Until when a working key lasts, or from when a coming one does. Else ""."""
    best = next((each for each in kdms if each["id"] == server["best_kdm"]), None)
    if best and server["keys"] == "not-yet-valid":
        return f"from {short_time(datetime.fromisoformat(best['not_before']))}"
    if server["key_ends"] and server["keys"] == "ok":
        return f"until {short_time(datetime.fromisoformat(server['key_ends']))}"
    return ""


def _timeline(status: Status, moment: datetime) -> _Timeline:
    """From a little before now until the last KDM or show of the coming weeks."""
    edges = [kdm["not_after"] for kdm in status["kdms"]] + [s["start"] for s in status["shows"]]
    ahead = [datetime.fromisoformat(each) - moment for each in edges if each]
    reach = max([_LEAST_REACH, *(each for each in ahead if each <= _REACH)])
    return _Timeline(moment - reach / 7, moment + reach * 1.1)


def _segments(asset: AssetEntry) -> list[PartEntry]:
    """An asset's parts, or its share on each volume where they are too many to draw."""
    parts = asset["parts"]
    if len(parts) <= _MOST_SEGMENTS:
        return parts
    shares: dict[tuple[int, bool], PartEntry] = {}
    for part in parts:
        share = shares.setdefault((part["volume"], part["present"]), part | {"size": 0})
        share["size"] += part["size"]
    return list(shares.values())[:_MOST_SEGMENTS]


def _as_text(value: object) -> object:
    return plain(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dcpfs.report", "."),
        autoescape=True,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals.update(
        wording=wording, films=film_words, segments=_segments, key_dates=_key_dates
    )
    environment.filters.update(size=byte_size, local=local_time, short=short_time)
    environment.filters["time"] = datetime.fromisoformat
    environment.filters["time_span"] = lambda seconds: running_time(seconds) if seconds else ""
    return environment.get_template("page.html")
