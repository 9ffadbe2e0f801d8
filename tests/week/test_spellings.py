"""Times, tables and titles as people write them."""

import time
from datetime import datetime

import pytest

from dcpfs import limits
from dcpfs.catalog.titles import Titles, find_screens
from dcpfs.problems import FlawError
from dcpfs.programme.tables.moments import MomentError, parse_moment
from dcpfs.programme.tables.schedule import parse_schedule
from dcpfs.text import local_time

NOW = datetime(2026, 12, 22, 12, 0, 30)
CLEAN = "Date,Time,Screen,Film\n2027-01-11,20:00,1,Été à Lyon\n2027-01-13,09:30,2,Up\n"


@pytest.fixture(autouse=True)
def in_berlin(in_utc, monkeypatch):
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
        ("31.02.2027 20:00", "does not exist"),
        *((each, "can read") for each in ("20", "20.3", "13pm", "20:00 or so", "fri", "")),
    ],
)
def test_a_moment_is_never_read_in_part(text, why):
    with pytest.raises(MomentError, match=why):
        parse_moment(text, NOW)


def shows(data):
    data = data.encode() if isinstance(data, str) else data
    return [(row.start, row.screen, row.film, row.fault) for row in parse_schedule("", data).rows]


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
        (b"PK\x03\x04", "workbook"),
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
        (",20:00,1,Up", "lacks its date"),
        ("2027-01-14,,1,Up", "lacks its time"),
        ("2027-01-14,20:00,1,", "names no film"),
        ("2027-01-14,20:00,1,Up, Up and Away", "more cells"),
        ("2027-03-28,02:30,1,Up", "go forward"),
    ],
)
def test_a_row_is_never_dropped(row, fault):
    *good, bad = shows(CLEAN + row)
    assert (good, fault in bad[3]) == (shows(CLEAN), True)


TITLES = (
    *("TheHarbour_FTR-1_S_EN", "TheHarbour_TLR-2_F_EN", "Lantern_FTR_F_DE", "Lantern_FTR_F_EN"),
    *("EteALyon_FTR_F_FR", "Comet_TLR_F", "Dune2_FTR-2_S", "Aliens_FTR", "Gluecksfall_FTR"),
)


@pytest.mark.parametrize(
    ("typed", "found", "is_sure"),
    [
        *((each, [0], True) for each in ("The Harbour", "THE  HARBOUR!", "harbour")),
        ("The Harbour TLR", [1], True),
        ("Lantern", [2, 3], True),
        ("Lantern (DE)", [2], True),
        *((each, [4], True) for each in ("Été à Lyon", "E\u0301te\u0301 a\u0300 Lyon", "Lyon")),
        ("Glücksfall", [8], True),
        ("Comet", [5], False),
        ("Dune", [6], False),
        ("Alien", [7], False),
        ("The Harbour 2", [], False),
    ],
)
def test_a_title(typed, found, is_sure):
    titles, doubt = Titles(dict.fromkeys(TITLES, "")).find(typed)
    assert (list(titles), not doubt) == ([TITLES[each] for each in found], is_sure)


def test_a_screen():
    labels = ["screen-1", "screen-2", "screen-12", "IMAX"]
    for typed in ("2", "02", "2.0", "Screen 2", "SCREEN2", "Saal 2"):
        assert find_screens(labels, typed) == ["screen-2"]
    assert [find_screens(labels, each) for each in ("imax", "3", "IMAX 2")] == [["IMAX"], [], []]
