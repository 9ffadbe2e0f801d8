"""The status for a spreadsheet: one row for each composition."""

import csv
import io
from typing import Final

from dcpfs.report.wording import alias_lines
from dcpfs.status.document import CompositionEntry, ShowEntry, Status
from dcpfs.text import plain, running_time

_COLUMNS = (
    *("title", "ready", "state", "verified_at", "keys", "key_ends", "servers", "kind"),
    *("duration", "frame_rate", "stereoscopic", "encrypted", "blockers", "cautions"),
    *("id", "package", "path"),
    *("standard", "width", "height", "shape", "peak_mbit", "channels", "sample_rate", "layout"),
    *("spoken", "subtitles", "captions", "credits_at"),
)
# The cells of one row, by their columns.
_Row = dict[str, object]
_BY_SCREEN: Final = "ready", "keys", "key_ends"
SHEET_MARK = ",".join(_COLUMNS[:3]).encode()


def render_csv(status: Status, *, by_show: bool = False) -> str:
    """`by_show` gives a row to each show instead, with its own answer and its film's card."""
    ends = {kdm["id"]: kdm["not_after"] for kdm in status["kdms"]}
    rows = [_film(each, ends) for each in status["compositions"]]
    columns = [*_COLUMNS, *(f"{label} {key}" for label in status["screens"] for key in _BY_SCREEN)]
    if by_show:
        films = {row["id"]: row for row in rows}
        rows = [_show(each, films.get(each["composition"], {})) for each in status["shows"]]
        columns += "start", "screen", "film", "marks", "matched_by", "compositions", "aliases"
    # A column that is added goes last, so that those before it keep their places.
    columns.append("source")
    sheet = io.StringIO()
    # Without this mark, Excel takes UTF-8 for the machine's code page.
    sheet.write("\ufeff")
    writer = csv.writer(sheet)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return sheet.getvalue()


def _film(film: CompositionEntry, ends: dict[str, str]) -> _Row:
    languages, credits_at = film["languages"], film["credits_at"]
    row: _Row = {**film, **(film["picture"] or {}), **(film["sound"] or {}), **_messages(film)}
    if languages:
        row |= {
            "spoken": " ".join(languages["spoken"]),
            "captions": " ".join(languages["captions"]),
        }
        row["subtitles"] = " ".join(languages["subtitles"])
    for server in film["servers"]:
        row |= {f"{server['label']} {key}": server[key] for key in _BY_SCREEN}
    return row | {
        "credits_at": None if credits_at is None else running_time(int(credits_at)),
        "key_ends": ends.get(film["best_kdm"] or ""),
        "servers": "; ".join(f"{each['label']}: {each['ready']}" for each in film["servers"]),
        "duration": film["duration"] and running_time(film["duration"]),
    }


def _show(show: ShowEntry, film: _Row) -> _Row:
    found = show["blockers"] + show["cautions"]
    return {
        **film,
        **show,
        **_messages(show),
        **{key: film.get(f"{show['screen']} {key}") for key in ("keys", "key_ends")},
        "screen": show["screen"] or show["typed_screen"],
        "compositions": " ".join(show["compositions"]),
        "aliases": " | ".join({line: None for f in found for _, line in alias_lines(show, f)}),
    }


def _messages(answer: CompositionEntry | ShowEntry) -> _Row:
    return {
        "blockers": " ".join(each["message"] for each in answer["blockers"]),
        "cautions": " ".join(each["message"] for each in answer["cautions"]),
    }


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = plain("" if value is None else str(value))
    # A spreadsheet would run it as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
