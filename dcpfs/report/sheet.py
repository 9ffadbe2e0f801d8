"""The status for a spreadsheet: one row for each composition."""

import csv
import io

from dcpfs.report.entries import Status
from dcpfs.text import plain, running_time

_COLUMNS = (
    *("title", "ready", "state", "verified_at", "keys", "key_ends", "servers", "kind"),
    *("duration", "frame_rate", "stereoscopic", "encrypted", "blockers", "cautions"),
    *("id", "package", "path"),
    *("standard", "width", "height", "shape", "peak_mbit", "channels", "sample_rate", "layout"),
    *("spoken", "subtitles", "captions", "credits_at"),
)
SHEET_MARK = ",".join(_COLUMNS[:3]).encode()


def render_csv(status: Status) -> str:
    ends = {kdm["id"]: kdm["not_after"] for kdm in status["kdms"]}
    sheet = io.StringIO()
    # Without this mark, Excel takes UTF-8 for the machine's code page.
    sheet.write("\ufeff")
    writer = csv.writer(sheet)
    writer.writerow(_COLUMNS)
    for each in status["compositions"]:
        languages, credits_at = each["languages"] or {}, each["credits_at"]
        row = each | {
            **(each["picture"] or {}),
            **(each["sound"] or {}),
            **{kind: " ".join(tags) for kind, tags in languages.items()},
            "credits_at": None if credits_at is None else running_time(int(credits_at)),
            "key_ends": ends.get(each["best_kdm"]),
            "servers": "; ".join(f"{s['label']}: {s['ready']}" for s in each["servers"]),
            "duration": each["duration"] and running_time(each["duration"]),
            "blockers": " ".join(found["message"] for found in each["blockers"]),
            "cautions": " ".join(found["message"] for found in each["cautions"]),
        }
        writer.writerow(_cell(row.get(column)) for column in _COLUMNS)
    return sheet.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = plain("" if value is None else str(value))
    # A spreadsheet would run it as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
