"""Times, tables and titles as people write them."""

import io
import time
import zipfile
from datetime import date, datetime, timedelta
from datetime import time as clock

import openpyxl
import pytest

from dcpfs import limits
from dcpfs.problems import FlawError
from dcpfs.programme.screen_names import find_screens
from dcpfs.programme.tables.aliases import parse_aliases
from dcpfs.programme.tables.moments import MomentError, parse_moment
from dcpfs.programme.tables.schedule import parse_schedule
from dcpfs.text import local_time

NOW = datetime(2026, 12, 22, 12, 0, 30)
CLEAN = "Date,Time,Screen,Film\n2027-01-11,20:00,1,Été à Lyon\n2027-01-13,09:30,2,Up\n"


@pytest.fixture(autouse=True)
def in_berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        *((each, "2026-12-22T20:00+01:00") for each in ("8pm", "8 P.M.", "20h00", "20h", "20 Uhr")),
        ("20.30", "2026-12-22T20:30+01:00"),
        ("12am", "2026-12-23T00:00+01:00"),
        ("tomorrow 20:00", "2026-12-23T20:00+01:00"),
        ("tonight", "2026-12-22T20:00+01:00"),
        ("today", "2026-12-22T12:00:30+01:00"),
        ("2026-12-26 24:15", "2026-12-27T00:15+01:00"),
        ("fri 8pm", "2026-12-25T20:00+01:00"),
        ("2026-12-26 20.45", "2026-12-26T20:45+01:00"),
        ("26.12.2026 20:00", "2026-12-26T20:00+01:00"),
        ("04.01.2027, 20:00", "2027-01-04T20:00+01:00"),
        ("12/26/2026 8:00 PM", "2026-12-26T20:00+01:00"),
        ("Sat 26 Dec 2026 at 20:00", "2026-12-26T20:00+01:00"),
        ("December 26, 2026 8pm", "2026-12-26T20:00+01:00"),
        ("2026-12-26", "2026-12-26T00:00+01:00"),
        ("2027-07-01 20:00", "2027-07-01T20:00+02:00"),
        ("Sun 2027-10-31 02:30 CEST", "2027-10-31T02:30+02:00"),
        ("Sun 2027-10-31 02:30 CET", "2027-10-31T02:30+01:00"),
        ("2026-12-26 20:00 UTC", "2026-12-26T20:00+00:00"),
        *(
            (each, datetime.fromisoformat(each).astimezone().isoformat())
            for each in (
                *("2026-12-26 20:00-05:00", "2026-12-26T08:00-10:00", "20261226T2000Z"),
                *("2026-12-26T20+01", "2026-W52-6T20:00:00.250+0530"),
            )
        ),
    ],
)
def test_a_moment(text, moment):
    assert parse_moment(text, NOW) == datetime.fromisoformat(moment)


def test_what_dcpfs_prints_is_read_back():
    moment = datetime(2027, 7, 1, 20, 15).astimezone()
    assert parse_moment(local_time(moment), NOW) == moment


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("2026-12-26 20:00-22:00", "span"),
        ("2026-12-26 09:00-11:00", "span"),
        ("23:00-01:00", "span"),
        ("2027-03-28 02:30", "go forward"),
        ("2027-10-31 02:30", "go back"),
        ("04/01/2027 20:00", "day or the month"),
        ("Fri 2026-12-26 20:00", "weekday"),
        ("2026-12-26 20:00 PST", "time zone"),
        ("tonight 8:00", "this evening"),
        ("do 20:00", "can read"),
        ("31.02.2027 20:00", "does not exist"),
        *((each, "can read") for each in ("20", "20.3", "13pm", "20:00 or so", "fri", "")),
    ],
)
def test_a_moment_is_never_read_in_part(text, why):
    with pytest.raises(MomentError, match=why):
        parse_moment(text, NOW)


def shows(data):
    data = data.encode() if isinstance(data, str) else data
    rows = parse_schedule("", data, NOW.date()).rows
    return [(row.start, row.screen, row.film, row.fault) for row in rows]


def dated(first, second):
    return CLEAN.replace("2027-01-11", first).replace("2027-01-13", second)


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.replace(",", each) for each in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", each) for each in ("\r\n", "\r", "\n\n,,,\n", ",x\n")),
        *map(CLEAN.encode, ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman", "cp850")),
        f'"Week 2" at the Odeon\nsep=,\n\n{CLEAN}Date,Time,Screen,Film\n',
        'FILM;Show Time;Auditorium\n"Up";2027-01-13T08:30Z;2\nÉté à Lyon;11.1.27 8pm;1',
        dated("11.01.2027", "13.01.2027"),
        dated("11/01/2027", "13/01/2027"),
        dated("46398", "46400"),
        dated("1/11/27", "1/13/27"),
        dated("11-Jan-27", '"Wednesday, January 13, 2027"'),
        dated("2027/01/11 00:00:00", "2027/01/13 00:00:00"),
    ],
)
def test_a_schedule_as_it_is_really_saved(saved):
    assert shows(saved) == shows(CLEAN)
    assert shows(CLEAN)[0] == (datetime(2027, 1, 11, 20).astimezone(), "1", "Été à Lyon", "")


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (dated("11/01/2027", "12/01/2027"), "day or the month comes first"),
        (dated("13/01/2027", "01/14/2027"), "day first in line 2, and the month first in line 3"),
        (CLEAN.replace("Été", '"Été'), "quotation mark from line 2"),
        (CLEAN.replace("Film", "Thing"), "no header"),
        (b"PK\x03\x04", "no whole workbook"),
        (b"%PDF-1.7", "is a PDF"),
        ("\n", "empty"),
        (CLEAN + "x\n" * limits.SCHEDULE_ROWS, "20,000 rows"),
        (CLEAN + " " * limits.SCHEDULE_BYTES, "8 MiB"),
    ],
    ids=lambda each: each[-20:],
)
def test_a_fault_of_the_whole_file_is_named(saved, cause):
    with pytest.raises(FlawError, match=cause):
        shows(saved)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("soon?,20:00,1,Up", "no date or time"),
        ("soon?,,1,Total Recall", "no date or time"),
        ("2027-01-14", "names no film"),
        ("2027-01-14,,1,Up", "lacks its time"),
        ("2027-01-14,20:00,1,", "names no film"),
        ("2027-01-14,20:00,1,Up, Up and Away", "more cells"),
        ("2027-03-28,02:30,1,Up", "go forward"),
    ],
)
def test_a_row_is_never_dropped(row, fault):
    *good, bad = shows(CLEAN + row)
    assert (good, fault in bad[3]) == (shows(CLEAN), True)


@pytest.mark.parametrize(
    "saved",
    [
        "Datum;Beginn;Kinosaal;Filmtitel\nMontag, 11. Januar 2027;20.00 Uhr;1;Été à Lyon\n"
        "Mi. 13.01.;9:30;2;Up",
        "Jour;Séance;Salle;Titre du film\nlun. 11 janv.;20 h 00;1;Été à Lyon\n"
        "mercredi 13 janvier 2027;9h30;2;Up",
        "Fecha,Hora,Sala,Película\nlunes 11 de enero de 2027,20:00 h,1,Été à Lyon\n"
        "mié 13 ene,9:30,2,Up",
        "Giorno,Data,Orario,Sala,Titolo\nlunedì,11/01,20:00,1,Été à Lyon\nmer,13 gen,9.30,2,Up",
        "Dag,Aanvang,Zaal,Film\nma 11 jan,20u00,1,Été à Lyon\nwo 13-01,9.30 uur,2,Up",
        "Performance Date,Start Time,End Time,Screen No.,Movie Name\n"
        "Jan 11,8pm,10pm,1,Été à Lyon\nWed the 13th of January,9:30 a.m.,11am,2,Up",
        "Date,Time,Screen,Film,Seats\nMonday 11 January,,,,\n,20:00,1,Été à Lyon,9\n"
        "Total Monday,,,,9\n13.01.2027 (Mi),,,,\n,9:30,2,Up,9\n,,,Grand total:,18\n",
        "Cinema,Screen,Film Id,Film,Date (y-m-d),Time\nOdeon,1,7,Été à Lyon,46398,0.83333333\n"
        "Odeon,2,8,Up,2027-01-13,9:30",
    ],
    ids=lambda each: each[:12],
)
def test_a_schedule_as_offices_lay_it_out(saved):
    assert shows(saved) == shows(CLEAN)


def test_only_an_english_header_leaves_the_order_of_a_date_open():
    [(start, *_)] = shows("Date;Heure;Film\n02/03/2027;20h;Up")
    assert (start.month, start.day) == (3, 2)


def test_a_date_without_a_year_is_the_nearest():
    found = shows("Date,Time,Film\n20 Dec,20:00,Up\n2 Jan,20:00,Up\nMon 3 Jan,20:00,Up")
    assert [start and start.year for start, *_ in found] == [2026, 2027, None]


def test_the_columns_that_are_not_used_are_named():
    data = b"Date,Time,Venue,Screen,Film,Price,Format\n2027-01-11,20:00,Odeon,1,Up,9,3D"
    schedule = parse_schedule("", data)
    assert (schedule.unused_columns, schedule.rows[0].title) == (("Venue", "Price"), "Up (3D)")


@pytest.mark.parametrize(
    ("rows", "day", "night"),
    [
        ("12 17:30 1, 12 21:00 1, 12 00:15 1", 13, "next_morning"),
        ("12 21:00 1, 12 14:00 2, 12 00:15 1, 12 16:00 1", 13, "next_morning"),
        ("12 21:00 1, 12 00:15 2", 13, "next_morning"),
        ("12 21:00 1, 12 24:15 1", 13, "as_written"),
        ("12 21:00 1, 13 00:15 1, 13 17:00 1", 13, "likely_as_written"),
        ("12 00:15 1, 12 21:00 1", 12, "untold"),
        ("12 21:00 1, 12 00:15 2, 12 14:00 2", 12, "untold"),
        ("12 21:00 1, 12 18:00 1, 12 00:15 1", 12, "untold"),
        ("12 21:00 1, 12 00:15Z 1", 12, "as_written"),
    ],
)
def test_a_show_after_midnight(rows, day, night):
    lines = [f"2027-01-{','.join(each.split())},Up" for each in rows.split(", ")]
    schedule = parse_schedule("", "\n".join(["Date,Time,Screen,Film", *lines]).encode())
    [late] = [each for each in schedule.rows if each.start.minute == 15]
    assert (late.start.day, late.start.hour, late.night) == (day, 0, night)


def workbook(*sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def test_every_sheet_of_a_workbook_is_read():
    header = "Date", "Time", "Screen", "Film"
    first = [("Week 2",), (), header, (date(2027, 1, 11), clock(20), 1, "Été à Lyon", None, "note")]
    second = [header, (date(2027, 1, 12), timedelta(hours=24.25), 2.0, 1917)]
    late = datetime(2027, 1, 13, 0, 15).astimezone(), "2", "1917", ""
    assert shows(workbook(first, [("Prices",)], second)) == [shows(CLEAN)[0], late]


def test_an_open_document_sheet():
    def cell(text="", more=""):
        return f"<t:table-cell {more}><x:p>{text}</x:p></t:table-cell>"

    rows = [
        "".join(map(cell, ("Date", "Time", "Screen", "Film"))),
        cell("11.1.", 'o:date-value="2027-01-11"')
        + cell("8", 'o:time-value="PT20H00M00S"')
        + cell("1")
        + cell("Été<x:s/>à <x:span>Lyon</x:span>"),
        "<t:covered-table-cell/>" + cell("22:00") + cell("9", 't:number-columns-repeated="2"'),
    ]
    body = "".join(f"<t:table-row>{each}</t:table-row>" for each in rows)
    body += f'<t:table-row t:number-rows-repeated="1048000">{cell()}</t:table-row>'
    names = {"o": "office", "t": "table", "x": "text"}.items()
    spaces = " ".join(
        f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in names
    )
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        table = f"<t:table>{body}</t:table>"
        archive.writestr(
            "content.xml", f"<o:document-content {spaces}>{table}</o:document-content>"
        )
    late = datetime(2027, 1, 11, 22).astimezone(), "9", "9", ""
    assert shows(saved.getvalue()) == [shows(CLEAN)[0], late]


def test_a_workbook_that_unpacks_to_too_much_is_refused():
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(limits.XML_BYTES + 1))
    with pytest.raises(FlawError, match="unpacked workbook"):
        shows(saved.getvalue())


@pytest.mark.parametrize(
    "saved",
    [
        'title,film\n"Shorts, vol. 1",A\n"SHORTS VOL 1",B\n',
        "Titel;Film;Notiz\r\nShorts, vol. 1;A;x\r\n;B\r\n".encode("utf-16"),
        "Our aliases\n\nFilm;Title\nA;Shorts, vol. 1\nShorts vol. 1,B\n",
        workbook([("Title", "Film"), ("Shorts, vol. 1", "A"), ("Shorts vol. 1,B",)]),
    ],
    ids=["plain", "merged", "pasted", "workbook"],
)
def test_aliases_as_they_are_really_saved(saved):
    aliases = parse_aliases("", saved.encode() if isinstance(saved, str) else saved)
    assert [each.film for each in aliases.of("Shorts Vol. 1")] == ["A", "B"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("Up\n", "lacks a film in line 2"), (",A\n", "lacks a title"), ("Up, Up,A\n", "more cells")],
)
def test_a_faulty_alias_spoils_its_file(rows, cause):
    with pytest.raises(FlawError, match=cause):
        parse_aliases("", f"title,film\n{rows}".encode())


def test_a_screen():
    labels = ["screen-1", "screen-2", "screen-12", "IMAX"]
    for typed in (
        "2",
        "02",
        "2.0",
        "Screen 2",
        "SCREEN2",
        "Saal 2",
        "Screen 2 (4K Laser)",
        "Odeon Screen 2",
    ):
        assert find_screens(labels, typed) == ["screen-2"]
    assert [find_screens(labels, each) for each in ("imax", "3", "IMAX 2")] == [["IMAX"], [], []]
