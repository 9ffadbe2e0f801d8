"""The `shows` of the status document."""

from dcpfs.programme.bookings import Booking
from dcpfs.programme.tables.aliases import alias_line
from dcpfs.readiness.show_answers import ShowAnswer, ShowFinding
from dcpfs.status.document import ShowEntry, ShowFindingEntry
from dcpfs.text import spell_bytes


def show_entry(booking: Booking, answer: ShowAnswer) -> ShowEntry:
    row, choice, end = booking.row, booking.choice, booking.end
    ids: list[str] = [each.playlist.id for each in booking.films]
    return {
        "start": row.start.isoformat(timespec="seconds") if row.start else None,
        "end": end.isoformat(timespec="seconds") if end else None,
        "screen": booking.screen and spell_bytes(booking.screen),
        "typed_screen": row.screen,
        "film": row.film,
        "marks": row.marks,
        "line": row.line,
        "composition": ids[0] if ids else None,
        "compositions": ids,
        "matched_by": choice.matched_by.value if choice.matched_by else None,
        "alias_line": choice.alias.line if choice.alias else None,
        "candidates": [
            {
                "id": each.film.playlist.id,
                "title": each.film.title,
                "kind": each.film.playlist.kind or None,
                "source": spell_bytes(each.film.home.package.origin),
                # Nobody should be led to book a trailer or a rating card in its film's place.
                "alias": None
                if each.is_companion
                else alias_line(row.title, each.film.playlist.id),
            }
            for each in choice.candidates
        ],
        "ready": answer.ready,
        "blockers": list(map(show_finding, answer.blockers)),
        "cautions": list(map(show_finding, answer.cautions)),
    }


def show_finding(finding: ShowFinding) -> ShowFindingEntry:
    return {"code": finding.code, "message": finding.message, "composition": finding.composition}
