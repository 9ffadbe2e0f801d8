"""A table as a spreadsheet saves it, perhaps under a title: CSV, TSV, xlsx or ods."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from dcpfs import limits
from dcpfs.problems import FlawError
from dcpfs.programme.tables.workbook import Row, read_sheets

_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Excel writes in Western Europe and the Americas: on Windows, on a Mac, and "for MS-DOS".
_WESTERN = "cp1252", "mac_roman", "cp850"
# Read in the wrong one, a text has rare signs, a capital inside a word, or a run of accents.
_UNLIKE_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0¡¿«»°£€À-ÖØ-öø-ÿŒœ\u2013\u2014\u2018\u2019\u201c-\u201e…]"
    r"|[a-zß-ÿ][À-Þ]|[À-ÿ]{4}|\w\u201e\w"
)
_ZIP, _OTHER_DOCUMENTS = b"PK\x03\x04", (b"\xd0\xcf\x11\xe0", b"%PDF")
_MOST_TITLE_LINES = 100
_BROKEN = "document-broken"


def read_tables(data: bytes, is_header: Callable[[list[str]], bool]) -> list[list[Row]]:
    """For each sheet that has a header: that, and each row below it that is not empty."""
    if len(data) > limits.SCHEDULE_BYTES:
        raise _too_large()
    if not data.strip():
        raise FlawError(_BROKEN, "is empty")
    if is_workbook(data):
        tables = [_from_header_on(sheet, is_header) for sheet in read_sheets(data)]
    else:
        tables = [list(islice(_text_rows(data, is_header), limits.SCHEDULE_ROWS + 2))]
    tables = list(filter(None, tables))
    if sum(len(each) - 1 for each in tables) > limits.SCHEDULE_ROWS:
        raise _too_large()
    return tables


def has_header(data: bytes, is_header: Callable[[list[str]], bool]) -> bool:
    """Whether it is such a table, even if a later row is broken. Raises FlawError."""
    if is_workbook(data):
        return any(_from_header_on(sheet, is_header) for sheet in read_sheets(data))
    return next(_text_rows(data, is_header), None) is not None


def is_workbook(data: bytes) -> bool:
    return data.startswith(_ZIP)


def _too_large() -> FlawError:
    most = f"{limits.SCHEDULE_ROWS:,} rows or {limits.SCHEDULE_BYTES // limits.MIB} MiB"
    return FlawError("limit-exceeded", f"has more than {most}", "Export fewer weeks.")


def _from_header_on(rows: list[Row], is_header: Callable[[list[str]], bool]) -> list[Row]:
    top = rows[:_MOST_TITLE_LINES]
    first = next((number for number, row in enumerate(top) if is_header(row.cells)), len(rows))
    if first == len(rows):
        return []
    # In a sheet, a note beside the table cannot have come from a comma in a title.
    width = max(place for place, name in enumerate(rows[first].cells, 1) if name)
    return [Row(line, cells[:width]) for line, cells in rows[first:] if any(cells[:width])]


def _text_rows(data: bytes, is_header: Callable[[list[str]], bool]) -> Iterator[Row]:
    lines = io.StringIO(_decode(data), newline="").readlines()
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in _SEPARATORS:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                if is_header(cells):
                    return _rows(lines, number, separator)
    return iter(())


def _rows(lines: list[str], first: int, separator: str) -> Iterator[Row]:
    # Without `strict`, a stray quotation mark would swallow all later rows.
    tidy = (re.sub(rf'" +(?=[{separator}\r\n]|$)', '"', line) for line in lines[first:])
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    line = first + 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(line, cells)
            line = first + reader.line_num + 1
    except csv.Error:
        raise FlawError(_BROKEN, f"has a stray quotation mark from line {line} on") from None


def _decode(data: bytes) -> str:
    if data.startswith(_OTHER_DOCUMENTS):
        advice = "Save it as xlsx, ods or CSV, without a password."
        raise FlawError(_BROKEN, "is a PDF, or an old or locked workbook", advice)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) // 4:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    with suppress(UnicodeDecodeError):
        return data.decode(marked or "utf-8").replace("\ufeff", "")
    if marked or data.startswith(codecs.BOM_UTF8):
        raise FlawError(_BROKEN, "is cut off or damaged")
    readings = [data.decode(name, "replace") for name in _WESTERN]
    if western := next((text for text in readings if not _UNLIKE_WESTERN.search(text)), None):
        return western
    from charset_normalizer import from_bytes

    others = "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"
    guess = from_bytes(data, cp_isolation=[*_WESTERN[:1], *others]).best()
    return str(guess) if guess else readings[0]
